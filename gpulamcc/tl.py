"""A drop-in for `scanpy.tl.leiden`. docs/switching.md describes it."""

from gpulamcc._adapters.scanpy import leiden

__all__ = ["leiden"]
