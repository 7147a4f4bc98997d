"""Long tables that do not fit in memory. Only `data` and `cluster` can be imported without Dask."""
