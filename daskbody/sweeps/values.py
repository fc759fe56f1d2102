"""The lists of a sweep as Python gives them, such as {"seed": range(4), "time.end": [1, 2] * u.Gyr}."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from daskbody.core.errors import InputError
from daskbody.parsing import quantities, units
from daskbody.sweeps.lists import ValueList, parse_list, setting_keys

_DIMENSIONS = ("length", "mass", "velocity", "time", "cross_section", "density", "expansion_rate", "angle")


def value_lists(over: Any) -> list[ValueList]:
    """Each setting's values, as text that --set would take. A text for a list is read as by --over."""
    if not isinstance(over, Mapping) or not over or not all(isinstance(name, str) for name in over):
        raise InputError(f'over needs settings and their values, such as {{"seed": [1, 2]}}, not {over!r}.')
    return [
        parse_list(f"{name}={values}") if isinstance(values, str) else _value_list(name, values)
        for name, values in over.items()
    ]


def _value_list(name: str, values: Any) -> ValueList:
    try:
        keys = setting_keys(name)
        if isinstance(values, Mapping | set) or not _is_list(values) or not (items := _items(values)):
            raise InputError(f"This needs a list of values, not {values!r}.")
        return ValueList(keys, tuple(_override(item) for item in items))
    except InputError as error:
        raise InputError(f'over["{name}"]: {error}') from None


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _items(values: Any) -> list[Any]:
    """An array with a unit is converted whole, since its items do not keep that in every library."""
    if not quantities.has_unit(values):
        return values.tolist() if isinstance(values, np.ndarray) else list(values)
    return _with_units(values).tolist()


def _with_units(value: Any) -> np.ndarray:
    """The numbers of a quantity as texts with daskbody's unit, or as they are if it has no dimension."""
    for dimension in _DIMENSIONS:
        with suppress(InputError):
            numbers = quantities.array("value", value, dimension)
            texts = [units.write(float(f"{number:.15g}"), dimension) for number in numbers.flat]
            return np.reshape(texts, numbers.shape)
    return quantities.array("No setting has this unit", value, None)


def _override(value: Any) -> str:
    return "" if value is None else _toml(value)  # None leaves the setting out.


def _toml(value: Any) -> str:
    if quantities.has_unit(value):
        value = _with_units(value)
    if hasattr(value, "tolist") or hasattr(value, "to_numpy"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(inner)}" for key, inner in value.items()) + "}"
    if _is_list(value):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str | int | float):
        raise InputError(f"A sweep records its values as text, and a {type(value).__name__} has none.")
    return json.dumps(value, ensure_ascii=False)
