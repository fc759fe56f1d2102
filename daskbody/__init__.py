"""N-body simulations of self-interacting dark matter, on Dask."""
