"""The Zarr store of a run: its schema, its one writer, its snapshots and its checkpoints."""
