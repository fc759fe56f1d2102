"""What analysis takes from the configuration that a store records."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskbody import config
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

HALO_FRAME = "physical, about the halo's centre"  # The attribute `frame` of a result of halo().


def documents(ds: xr.Dataset) -> list[Mapping[str, Any]]:
    """The distinct configurations as plain tables: one for a run, none for a dataset made by hand."""
    if "config" in ds.variables:
        texts = dict.fromkeys(
            text for text in np.ravel(ds["config"].values) if isinstance(text, str) and text
        )
        return [json.loads(text) for text in texts]
    return [_document(ds.attrs["config"])] if "config" in ds.attrs else []


def _document(stored: Any) -> Mapping[str, Any]:
    return stored if isinstance(stored, Mapping) else json.loads(stored)


def numbered(ds: xr.Dataset, entries: Sequence[Any]) -> list[tuple[int, Any]]:
    """Each [[initial]] entry with its first `component`. An entry that reads a store may have several."""
    firsts = np.ravel(ds.attrs.get("first_components", range(len(entries)))).tolist()
    return list(zip(firsts, entries, strict=False))


def has_table(ds: xr.Dataset, name: str) -> bool:
    return any(document.get(name) for document in documents(ds))


def _geometry(settings: config.Config) -> tuple:
    keys = ("position", "velocity", "species", "inner_radius")
    return settings.box, [[getattr(entry, key, None) for key in keys] for entry in settings.initial]


def recorded(ds: xr.Dataset, shared: Callable[[config.Config], object] = _geometry) -> config.Config | None:
    """None for a dataset made by hand. A sweep has one per run, and they must agree in `shared`."""
    runs = [config.load(document) for document in documents(ds)]
    if any(shared(run) != shared(runs[0]) for run in runs):
        raise InputError(
            "The runs of this sweep differ in their box, or in their haloes' places, velocities or scale "
            "radii, which this analysis depends on. Select one run first."
        )
    return runs[0] if runs else None


def per_run(ds: xr.Dataset, read: Callable[[config.Config], Any], dtype: type = float) -> xr.DataArray:
    """Something read from each run's configuration, over the dimensions of the sweep if it is one."""
    if "config" in ds.variables:
        dims, stored = ds["config"].dims, ds["config"].values
    else:
        dims, stored = (), np.empty((), object)
        stored[()] = ds.attrs["config"]
    values: np.ndarray = np.empty(stored.shape, dtype)
    for index in np.ndindex(stored.shape):
        values[index] = read(config.load(_document(stored[index])))
    return xr.DataArray(values, dims=dims)


def is_cutout(ds: xr.Dataset) -> bool:
    """Whether this is a halo that halo() has cut out of a box."""
    return ds.attrs.get("frame") == HALO_FRAME


def is_comoving(ds: xr.Dataset) -> bool:
    return not is_cutout(ds) and ("scale_factor" in ds.variables or has_table(ds, "cosmology"))


def is_periodic(ds: xr.Dataset) -> bool:
    return not is_cutout(ds) and has_table(ds, "box")


def box_size(ds: xr.Dataset) -> float | None:
    """The period in kpc, comoving in a cosmological run; None if space is not periodic."""
    settings = recorded(ds, lambda run: run.box) if is_periodic(ds) else None
    return settings.box.size if settings and settings.box else None


def require_box(ds: xr.Dataset, what: str) -> float:
    if (box := box_size(ds)) is None:
        raise InputError(f"{what} needs a whole periodic box, from a run with [box] or [cosmology].")
    return box


def start_time(ds: xr.Dataset) -> float:
    """The time of the run's first snapshot, in Gyr."""
    if not has_table(ds, "cosmology") and not any(
        each.get("time", {}).get("start") for each in documents(ds)
    ):
        return 0.0
    starts = np.unique(per_run(ds, lambda run: run.output_times()[0]))
    if starts.size > 1:
        raise InputError("The runs of this sweep start at different times. Select one run first.")
    return float(starts[0])


def box_sizes(ds: xr.Dataset) -> xr.DataArray | None:
    """As `box_size`, for each run of a sweep."""
    return per_run(ds, lambda run: run.box.size if run.box else np.nan) if is_periodic(ds) else None


def hubble_param(ds: xr.Dataset) -> float | None:
    """The h by which an argument such as "1 Mpc/h" is read; None unless all runs have the same one."""
    if not has_table(ds, "cosmology"):
        return None
    found = np.unique(per_run(ds, lambda run: run.cosmology.hubble_param if run.cosmology else np.nan))
    return float(found[0]) if found.size == 1 else None


def scale_radius(ds: xr.Dataset) -> float | None:
    """The largest scale radius of the run's generated dark-matter haloes."""
    settings = recorded(ds)
    entries = settings.initial if settings else ()
    radii = [getattr(entry, "inner_radius", 0) for entry in entries if entry.species == DARK_MATTER]
    return max(radii, default=0) or None
