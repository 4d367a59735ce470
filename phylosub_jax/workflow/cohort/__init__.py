"""Many patients, each with a run of its own, on Dask."""
