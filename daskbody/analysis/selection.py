"""Pick particles by species and component."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbody.analysis.snapshots import require
from daskbody.core.errors import InputError

# These are sums over all particles of the run, and would be wrong for a part of them.
_RUN_TOTALS = ("kinetic_energy", "potential_energy", "external_energy", "dissipated_energy", "momentum")


def labels(ds: xr.Dataset, name: str) -> tuple[np.ndarray, list[Any]]:
    """Each particle's index into the distinct values of `species` or `component`, and those values."""
    require(ds, name)
    values = np.asarray(ds[name].transpose(..., "particle").values, dtype=object)
    flat, distinct = pd.factorize(values.ravel())
    codes = flat.reshape(-1, ds.sizes["particle"])
    merged = codes.max(axis=0)  # A sweep's padding has the code -1.
    if ((codes != merged) & (codes >= 0)).any():
        raise InputError(f"The runs of this sweep differ in their particles' {name}. Select one run first.")
    return merged, list(distinct)


def members(ds: xr.Dataset, name: str, wanted: Any) -> np.ndarray:
    """Which particles have the wanted value, or one of the wanted values, of `species` or `component`."""
    codes, distinct = labels(ds, name)
    wanted = np.atleast_1d(np.asarray(list(wanted) if isinstance(wanted, set) else wanted, dtype=object))
    for value in wanted:
        if value not in distinct:
            raise InputError(
                f"No particle has {name} = {value!r}. There are: {', '.join(map(str, distinct))}."
            )
    return np.isin(codes, [distinct.index(value) for value in wanted])


def counted(ds: xr.Dataset, species: Any) -> xr.DataArray | None:
    """The particles that a measurement counts while all of them attract; None for all."""
    return None if species is None else xr.DataArray(members(ds, "species", species), dims="particle")


def select(ds: xr.Dataset, species: Any, component: Any) -> xr.Dataset:
    require(ds, "mass")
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
    return chosen.drop_vars(_RUN_TOTALS, errors="ignore")
