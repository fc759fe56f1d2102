"""What analysis takes from the configuration that a store records."""

import json
from collections.abc import Callable

import numpy as np
import xarray as xr

from daskbody import config
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError


def _geometry(settings: config.Config) -> tuple:
    entries = [(e.position, e.velocity, e.species, getattr(e, "inner_radius", 0)) for e in settings.initial]
    return settings.box, entries


def recorded(ds: xr.Dataset, shared: Callable[[config.Config], object] = _geometry) -> config.Config | None:
    """None for a dataset put together by hand. A sweep has one a run, which must agree in `shared`."""
    if "config" in ds.variables:
        texts = dict.fromkeys(
            text for text in np.ravel(ds["config"].values) if isinstance(text, str) and text
        )
        runs = [config.load(json.loads(text)) for text in texts]
        if any(shared(run) != shared(runs[0]) for run in runs):
            raise InputError(
                "The runs of this sweep differ in their box, or in their haloes' places, velocities or scale "
                "radii, which this analysis depends on. Select one run first."
            )
        return runs[0] if runs else None
    return config.load(ds.attrs["config"]) if "config" in ds.attrs else None


def box_size(ds: xr.Dataset) -> float | None:
    settings = recorded(ds, lambda run: run.box)
    return settings.box.size if settings and settings.box else None


def scale_radius(ds: xr.Dataset) -> float | None:
    """The largest scale radius of the run's generated dark-matter haloes."""
    settings = recorded(ds)
    entries = settings.initial if settings else ()
    radii = [getattr(entry, "inner_radius", 0) for entry in entries if entry.species == DARK_MATTER]
    return max(radii, default=0) or None
