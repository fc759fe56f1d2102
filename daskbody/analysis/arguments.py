"""Check what users pass to the accessor, at the call and not later inside a Dask task."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis.snapshots import coordinate
from daskbody.core.errors import InputError
from daskbody.parsing import quantities


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} = {value!r} is not known. Use one of: {', '.join(choices)}.")


def lengths(name: str, value: Any, *, signed: bool = False) -> np.ndarray:
    """One or more finite lengths in kpc."""
    array = quantities.array(name, value, "length")
    if not array.size or not np.isfinite(array).all() or (not signed and (array < 0).any()):
        raise InputError(f"{name} = {value!r} must be finite{'' if signed else ' and not negative'}.")
    return array


def length(name: str, value: Any, *, zero: bool = False) -> float:
    """One positive length in kpc, which may be 0 if `zero`."""
    number = quantities.scalar(name, value, "length")
    if number < 0 or (number == 0 and not zero):
        raise InputError(f"{name} = {value!r} must be {'0 or more' if zero else 'a positive length'}.")
    return number


def is_several(value: Any) -> bool:
    """Whether this is a list or an array, of any library, and not one value."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


@dataclass(frozen=True)
class Radii:
    """One radius or several. A result has the dimension `radius` only if several were given."""

    values: np.ndarray
    several: bool

    @classmethod
    def of(cls, radius: Any, *, positive: bool = False) -> "Radii":
        values = lengths("radius", radius)
        if positive and not values.all():
            raise InputError(f"radius = {radius!r} must be more than 0.")
        return cls(values.ravel(), values.ndim > 0)

    @property
    def coords(self) -> dict[str, xr.Variable]:
        return {"radius": coordinate("radius", self.values, "kpc", "radius")}

    def as_given(self, result: xr.Dataset) -> xr.Dataset:
        return result if self.several else result.isel(radius=0)


def position(centre: Any) -> xr.DataArray | None:
    """A centre as a labelled position: from three lengths, a labelled position or a result of centre()."""
    if isinstance(centre, xr.Dataset) and "position" in centre:
        centre = centre.position
    if centre is None:
        return None
    if isinstance(centre, xr.DataArray):
        centre = quantities.labelled("centre", centre, "length")
    else:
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
