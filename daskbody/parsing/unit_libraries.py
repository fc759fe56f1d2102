"""How astropy, unyt, pynbody, pint and xarray each keep a unit with their numbers.

A quantity's own library converts its unit, since only that knows code units, h and the scale factor.
Its objects are told by their classes' modules, so none of these libraries is imported here.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from daskbody.core.errors import InputError
from daskbody.parsing import units

Split = tuple[Any, float]  # the bare numbers, and the size of their unit in the unit that was asked for


def library_of(value: Any) -> str | None:
    """The library of units that an object comes from, if any. yt and swiftsimio build on unyt."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in _SPLITTERS), None)


def stated_unit(value: Any) -> str | None:
    """The unit that an object says it has, as text."""
    value = _unwrapped(value)
    library = library_of(value)
    if library == "pynbody" and not hasattr(value, "units"):
        return str(value)  # pynbody's 10 * kpc is itself a unit.
    if library is None and isinstance(attributes := getattr(value, "attrs", None), Mapping):
        # xarray, pandas and h5py. Their `.units` may be a column of that name.
        unit = attributes.get("units", attributes.get("unit", ""))
        return (unit.decode() if isinstance(unit, bytes) else str(unit or "")) or None
    for spelling in ("unit", "units"):
        if (unit := getattr(value, spelling, None)) is not None:
            return str(unit) or ("dimensionless" if library else None)
    return None


def split(value: Any, dimension: str | None) -> Split | None:
    """A quantity's physical numbers, and their unit's size in daskbody's. None for other objects."""
    value = _unwrapped(value)
    library = library_of(value)
    if library is None:
        return None
    unit = stated_unit(value)
    try:
        numbers, size = _SPLITTERS[library](value, units.inside(dimension) if dimension else "")
    except Exception as error:  # Each library has error classes of its own.
        wanted = units.noun(dimension) if dimension else "a pure number"
        raise InputError(
            f'"{unit}" is not the unit of {wanted}, or {library} cannot convert it ({error}).'
        ) from None
    return numbers, _exact(float(size), str(unit), dimension)


def _exact(size: float, unit: str, dimension: str | None) -> float:
    """The size without the library's rounding errors, if daskbody reads the unit's name the same way."""
    try:
        ours = units.factor(unit, dimension) if dimension else size
    except InputError:
        return size
    return ours if math.isclose(ours, size, rel_tol=1e-9) else size


def _unwrapped(value: Any) -> Any:
    """The quantity inside a DataArray, or else the value itself."""
    if type(value).__module__.startswith("xarray.") and library_of(data := getattr(value, "data", None)):
        return data
    return value


def _astropy(value: Any, target: str) -> Split:
    if hasattr(value.unit, "physical_unit"):
        value = value.physical  # dex and magnitudes
    return value.value, value.unit.to(target.replace("/s/Mpc", "/(s Mpc)"))


def _unyt(value: Any, target: str) -> Split:
    if getattr(value, "comoving", False):  # swiftsimio
        value = value.astype("float64").to_physical()
    one = 1.0 * value.units
    return value.d, one.to_value(target.replace("^", "**") or "dimensionless")


def _pynbody(value: Any, target: str) -> Split:
    target = target.replace("Msun", "Msol").replace("^", "**")
    over, *under = target.split("/")
    powers = [f"{name}**-{power or 1}" for name, _, power in (unit.partition("**") for unit in under)]
    target = " ".join([over, *powers]) or "1"
    if not hasattr(value, "units"):
        return 1.0, value.ratio(target)
    return value, value.units.ratio(target, **value.conversion_context())


def _pint(value: Any, target: str) -> Split:
    # pint has no solar mass unless its user defines one.
    in_kilograms = (1.0 * value.units).m_as(target.replace("Msun", "kg"))
    power = ("Msun" in target) * (-1 if "/Msun" in target else 1)
    return value.magnitude, in_kilograms * units.factor("kg", "mass") ** power


_SPLITTERS: dict[str, Callable[[Any, str], Split]] = {
    "astropy": _astropy,
    "unyt": _unyt,
    "pynbody": _pynbody,
    "pint": _pint,
}
