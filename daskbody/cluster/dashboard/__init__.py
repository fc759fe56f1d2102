"""daskbody's own page in the Dask dashboard."""
