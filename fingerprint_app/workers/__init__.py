"""Work in other processes: the one pool, a Dask cluster that stands in for it, and the one way to report progress."""
