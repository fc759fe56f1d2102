"""Analysis of a run's dataset. Importing this package registers the `ds.nbody` accessor."""

from daskbody.analysis import accessor, forks

__all__ = ["accessor", "forks"]
