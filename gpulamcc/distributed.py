"""`cluster`, `update`, `certify` and `sweep` on a Dask cluster, for graphs that outgrow one device.

The graph is the path of a binary graph or of Parquet files that all workers can read, or a Dask
DataFrame of edges. Results follow from the seed and the number of shards, not from the workers.
"""

from gpulamcc._dask.calls import certify, cluster, sweep, update

__all__ = ["certify", "cluster", "sweep", "update"]
