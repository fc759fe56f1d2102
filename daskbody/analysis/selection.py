"""Pick particles by species and component."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbody.analysis.layout import RUN_TOTALS
from daskbody.analysis.snapshots import require
from daskbody.core.errors import InputError


def labels(ds: xr.Dataset, name: str) -> tuple[np.ndarray, list[Any]]:
    """Each particle's index into the distinct values of `species` or `component`, and those values."""
    require(ds, name)
    values = ds[name].variable.transpose(..., "particle").compute(scheduler="synchronous").values
    flat, distinct = _factorize(values.ravel())
    codes = flat.reshape(-1, ds.sizes["particle"])
    merged = codes.max(axis=0)  # A sweep's padding has the code -1.
    if ((codes != merged) & (codes >= 0)).any():
        raise InputError(f"The runs of this sweep differ in their particles' {name}. Select one run first.")
    return merged, distinct


def _factorize(values: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """As pandas', which would make a Python string of each particle's species."""
    if values.dtype.kind != "U":
        codes, found = pd.factorize(values.astype(object) if values.dtype.kind == "T" else values)
        return codes, found.tolist()
    codes, distinct = np.full(values.size, -1), []
    while (left := codes < 0).any():
        distinct.append(str(values[left.argmax()]))
        codes[values == distinct[-1]] = len(distinct) - 1
    return codes, distinct


def members(ds: xr.Dataset, name: str, wanted: Any) -> np.ndarray:
    """Which particles have the wanted value, or one of the wanted values, of `species` or `component`."""
    codes, distinct = labels(ds, name)
    return np.isin(codes, [distinct.index(value) for value in known(name, wanted, distinct)])


def known(name: str, wanted: Any, distinct: list[Any]) -> list[Any]:
    """One wanted value or several, as a list. Each must be among the distinct values."""
    values = np.atleast_1d(np.asarray(list(wanted) if isinstance(wanted, set) else wanted, dtype=object))
    for value in values if values.size else [wanted]:
        if value not in distinct:
            raise InputError(
                f"No particle has {name} = {value!r}. There are: {', '.join(map(str, distinct))}."
            )
    return list(values)


def mask(ds: xr.Dataset, species: Any) -> xr.DataArray | None:
    """Which particles are of these species; None for all."""
    return None if species is None else xr.DataArray(members(ds, "species", species), dims="particle")


def species_in(ds: xr.Dataset) -> list[str]:
    """The names of the dataset's species. A store of one species is not read for that."""
    if "species" not in ds.variables or "particle" not in ds["species"].dims:
        return [str(name) for name in np.ravel(ds["species"])] if "species" in ds.variables else []
    counts = ds.attrs.get("particle_counts")
    if isinstance(counts, Mapping) and len(counts) == 1 and not ds["species"].variable._in_memory:
        return list(counts)
    return [str(name) for name in labels(ds, "species")[1]]


def naming_species(result: xr.Dataset, used: xr.Dataset) -> xr.Dataset:
    """The result, with the species that it was measured on as an attribute of itself and each variable."""
    label = {"species": ", ".join(species_in(used)) or "all"}
    variables = {name: variable.assign_attrs(label) for name, variable in result.data_vars.items()}
    return result.assign(variables).assign_attrs(label)


def select(ds: xr.Dataset, species: Any, component: Any) -> xr.Dataset:
    require(ds, "mass")
    if species is None and component is None:
        return ds
    keep = np.ones(ds.sizes["particle"], dtype=bool)
    for name, wanted in (("species", species), ("component", component)):
        if wanted is not None:
            keep &= members(ds, name, wanted)
    if keep.all():
        return ds
    index = np.flatnonzero(keep)
    if not index.size:
        raise InputError(f"No particle has both species = {species!r} and component = {component!r}.")
    in_one_piece = index[-1] - index[0] + 1 == index.size
    chosen = ds.isel(particle=slice(index[0], index[-1] + 1) if in_one_piece else index)
    return chosen.drop_vars(RUN_TOTALS, errors="ignore")
