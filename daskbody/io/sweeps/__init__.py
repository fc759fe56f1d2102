"""A sweep on disk: a folder with a manifest and one ordinary store for each run."""
