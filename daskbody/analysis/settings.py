"""What analysis takes from the configuration that a store records."""

import json

import xarray as xr

from daskbody import config
from daskbody.species import DARK_MATTER


def recorded(ds: xr.Dataset) -> config.Config | None:
    """None for a dataset that was put together by hand."""
    settings = ds.attrs.get("config")
    if settings is None:
        return None
    return config.load(json.loads(settings) if isinstance(settings, str) else settings)


def box_size(ds: xr.Dataset) -> float | None:
    settings = recorded(ds)
    return settings.box.size if settings and settings.box else None


def scale_radius(ds: xr.Dataset) -> float | None:
    """The largest scale radius of the run's generated dark-matter haloes."""
    settings = recorded(ds)
    entries = settings.initial if settings else ()
    radii = [getattr(entry, "inner_radius", 0) for entry in entries if entry.species == DARK_MATTER]
    return max(radii, default=0) or None
