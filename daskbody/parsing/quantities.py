"""Quantities as users pass them in Python, converted to kpc, km/s, Msun and Gyr.

Every public argument goes through one of these functions. They take astropy, unyt (yt, swiftsimio),
pynbody and pint quantities, xarray values with a `units` attribute or a quantity inside, text such as
"1 kpc", and lists of those. Comoving quantities become physical. What cannot be converted is refused.

`dimension` is one that parsing/units.py knows, such as "length", or None for a pure number. `name` is the
argument's, and opens the error message.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.errors import InputError
from daskbody.parsing import unit_libraries, units
from daskbody.parsing.text import plain_number

if TYPE_CHECKING:
    import xarray


def array(name: str, value: Any, dimension: str | None) -> np.ndarray:
    """A new float64 array in daskbody's unit. Plain numbers are in that unit already.

    NaN and infinity pass, and the caller judges them.
    """
    with _naming(name):
        return _converted(value, dimension)


def scalar(name: str, value: Any, dimension: str | None) -> float:
    """One finite number in daskbody's unit. A plain number is in that unit already."""
    numbers = array(name, value, dimension)
    if numbers.ndim or not np.isfinite(numbers):
        raise InputError(f"{name} = {value!r} must be one finite number.")
    return float(numbers)


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number without a unit."""
    number = scalar(name, value, None)
    if not number.is_integer() or number < least:
        raise InputError(f"{name} = {value!r} must be a whole number, at least {least}.")
    return int(number)


def labelled(name: str, value: "xarray.DataArray", dimension: str | None) -> "xarray.DataArray":
    """A DataArray in daskbody's unit, with its dimensions and coordinates. A lazy one stays lazy."""
    if unit_libraries.library_of(value.data) or value.dtype.kind not in "iuf":
        converted = value.copy(deep=False, data=array(name, value, dimension))
    else:
        with _naming(name):
            unit = unit_libraries.stated_unit(value)
            size = 1.0 if unit is None else _size_of_text(unit, dimension)
        converted = value.copy(deep=False) if size == 1 else value.astype(np.float64) * size
    return converted.assign_attrs(units=units.inside(dimension) if dimension else "1")


def setting(value: Any, dimension: str) -> float:
    """The value of a setting, which must state its unit. The caller names the setting in errors."""
    if not has_unit(value):
        return units.parse(value, dimension)
    numbers, size = _split(value, dimension)
    if numbers.ndim:
        raise InputError(f"This needs one value, and has {numbers.size}.")
    if not math.isfinite(inside := float(numbers) * size):
        raise InputError("This needs a finite number.")
    # Through the text where that means the same, so that 100 * u.Myr and "0.1 Gyr" are bitwise equal.
    try:
        exact = units.parse(f"{numbers} {unit_libraries.stated_unit(value)}", dimension)
    except InputError:
        exact = math.nan
    return exact if math.isclose(exact, inside, rel_tol=1e-6) else inside


def items(value: Any) -> tuple[Any, ...]:
    """The values of an object with a unit, each with that unit. pynbody's own iteration would drop it."""
    if not getattr(value, "ndim", 0):
        return (value,)
    if not isinstance(value, np.ndarray):
        return tuple(value)
    return tuple(value[index, ...] if not has_unit(each) else each for index, each in enumerate(value))


def has_unit(value: Any) -> bool:
    """Whether this is an object that carries a unit. Text and lists are not."""
    return unit_libraries.stated_unit(value) is not None


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _converted(value: Any, dimension: str | None) -> np.ndarray:
    if hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None:
        value = value.compute()  # A lazy array shows the unit of its chunks only now.
    if has_unit(value):
        numbers, size = _split(value, dimension)
        return np.asarray(numbers.astype(np.float64, order="C") * size)
    if isinstance(value, str):
        return np.array(_from_text(value, dimension))
    if not isinstance(value, list | tuple) and np.asarray(value).dtype.kind in "OU" and np.ndim(value):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple) and not _is_plain(value):
        return _from_items(value, dimension)
    return _real(value).astype(np.float64, order="C")


def _split(value: Any, dimension: str | None) -> tuple[np.ndarray, float]:
    """The numbers of an object with a unit, and the size of that unit in daskbody's."""
    if quantity := unit_libraries.split(value, dimension):
        return _real(quantity[0]), quantity[1]
    return _real(value), _size_of_text(str(unit_libraries.stated_unit(value)), dimension)


def _size_of_text(unit: str, dimension: str | None) -> float:
    if dimension:
        return units.factor(unit, dimension)
    if unit not in ("1", "dimensionless"):
        raise InputError(f'This needs a number without a unit, and has the unit "{unit}".')
    return 1.0


def _from_text(text: str, dimension: str | None) -> float:
    if dimension and _is_text_with_unit(text):
        return units.parse(text, dimension)
    return float(plain_number(text))


def _is_text_with_unit(value: Any) -> bool:
    if not isinstance(value, str):
        return False
    try:
        plain_number(value)
    except InputError:
        return True
    return False


def _is_plain(value: Any) -> bool:
    """Whether there is no unit anywhere in this value or list."""
    if isinstance(value, list | tuple):
        return set(map(type, value)) <= {float, int, np.float64} or all(map(_is_plain, value))
    return not has_unit(value) and not _is_text_with_unit(value)


def _from_items(items: list[Any] | tuple[Any, ...], dimension: str | None) -> np.ndarray:
    rows = [_converted(item, dimension) for item in items]
    if len({row.shape for row in rows}) > 1:
        raise InputError("The items of this list have different lengths.")
    if dimension and any(row.any() and _is_plain(item) for item, row in zip(items, rows, strict=True)):
        raise InputError("Some items of this list have a unit and some do not. Give each its unit.")
    return np.stack(rows)


def _real(value: Any) -> np.ndarray:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind in "cmM" or np.ma.is_masked(value) or _has_astropy_mask(value):
            raise ValueError("some are masked, complex or dates")
        if numbers.dtype.kind == "O" and not all(hasattr(n, "__float__") for n in numbers.flat):
            raise ValueError(f"it is a {type(value).__name__}")
        return numbers if numbers.dtype.kind in "iuf" else numbers.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"This needs real numbers ({error}).") from None


def _has_astropy_mask(value: Any) -> bool:
    return hasattr(type(value), "unmasked") and bool(np.any(value.mask))
