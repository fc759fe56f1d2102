"""Chunks, the graph of one step, and the driver."""
