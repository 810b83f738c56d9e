"""A drop-in for graspologic-native's `hierarchical_leiden`. docs/switching.md describes it."""

from gpulamcc._adapters.graspologic import HierarchicalCluster, hierarchical_leiden

__all__ = ["HierarchicalCluster", "hierarchical_leiden"]
