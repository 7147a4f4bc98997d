"""Long tables that do not fit in memory. Only `partitioned` and `connection` can be imported without Dask."""
