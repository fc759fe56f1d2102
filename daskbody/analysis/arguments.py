"""Check what users pass to the accessor, at the call and not later inside a Dask task."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from daskbody.core.errors import InputError


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} = {value!r} is not known. Use one of: {', '.join(choices)}.")


def count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, int | float | np.number) or not float(value).is_integer() or value < least:
        raise InputError(f"{name} = {value!r} must be a whole number, at least {least}.")
    return int(value)


def lengths(name: str, value: Any, *, signed: bool = False) -> np.ndarray:
    """Finite numbers in kpc. A quantity with a unit of its own is refused, not misread."""
    try:
        array = np.asarray(np.nan if hasattr(value, "unit") else value, dtype=float)
    except (TypeError, ValueError):
        array = np.asarray(np.nan)
    if not array.size or not np.isfinite(array).all() or (not signed and (array < 0).any()):
        kind = "plain numbers" if signed else "plain numbers that are not negative"
        raise InputError(f"{name} = {value!r} must be given in kpc, as {kind}.")
    return array


def length(name: str, value: Any) -> float:
    array = lengths(name, value)
    if array.ndim or array == 0:
        raise InputError(f"{name} = {value!r} must be one positive number, in kpc.")
    return float(array)


def place(centre: Any) -> xr.DataArray | None:
    """A centre as a labelled position: from three numbers, a labelled position or a result of centre()."""
    if isinstance(centre, xr.Dataset) and "position" in centre:
        centre = centre.position
    if centre is None:
        return None
    if not isinstance(centre, xr.DataArray):
        array = lengths("centre", centre, signed=True)
        centre = xr.DataArray(array, dims="axis" if array.ndim == 1 else None)
    if centre.sizes.get("axis") != 3 or "particle" in centre.dims:
        raise InputError(
            "centre must be three numbers in kpc, a result of centre(), or one particle's position."
        )
    return centre.reset_coords(drop=True)


def same_times(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Two runs at the times that both wrote. Times that differ by rounding alone count as equal."""
    if "time" not in ours.dims or "time" not in theirs.dims:
        a, b = ours.coords.get("time"), theirs.coords.get("time")
        if a is not None and b is not None and (a.shape != b.shape or not np.isclose(a, b)):
            raise InputError("The two runs are at different times. Select the same time in both.")
        return ours, theirs
    i, j = np.nonzero(np.isclose(ours.time.values[:, None], theirs.time.values, rtol=1e-9, atol=0))
    if not i.size:
        raise InputError("The two runs have no output time in common. Give both the same [output] times.")
    ours = ours.isel(time=i)
    return ours, theirs.isel(time=j).assign_coords(time=ours.time)
