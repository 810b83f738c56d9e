"""The layer over Dask: shards of CSR rows, and the single-machine steps run on them."""
