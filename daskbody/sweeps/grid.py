"""From lists of values to the runs of a sweep and the dimensions of its dataset."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

from daskbody.config import load
from daskbody.config.document import parse_value
from daskbody.config.loading import Source, listed_overrides
from daskbody.config.overrides import LISTS_OF_TABLES
from daskbody.core.errors import InputError
from daskbody.initial.file_settings import load_with_header
from daskbody.io.sweeps.manifest import Dimension, Manifest, Run, physics_of
from daskbody.parsing import units
from daskbody.sweeps.lists import ValueList, parse_list

MOST_RUNS = 10_000
_QUANTITY = re.compile(r"(-?\d[\d.e+-]*) (\S+)")  # as Config.to_dict writes one


def build_manifest(
    source: Source, over: Sequence[str | ValueList], overrides: Sequence[str], chunks: int | None
) -> Manifest:
    """Every combination of the values, each with a configuration that loads."""
    lists = [parse_list(option) if isinstance(option, str) else option for option in over]
    if not lists:
        raise InputError(
            'A sweep needs a list of values, such as --over seed=1,2,3. See "daskbody sweep -h".'
        )
    if (count := math.prod(len(each.texts) for each in lists)) > MOST_RUNS:
        raise InputError(f"These lists make {count:,} runs, and the limit is {MOST_RUNS:,}. Shorten them.")
    names = _dimension_names(lists)

    runs: list[Any] = []
    seen: dict[Any, Any] = {}
    resolved: list[dict[str, Any]] = [{} for _ in lists]
    for texts in itertools.product(*(each.texts for each in lists)):
        changes = [f"{each.setting}={text}" for each, text in zip(lists, texts, strict=True)]
        point = ", ".join(changes)
        try:
            settings = load_with_header(source, [*listed_overrides(overrides), *changes]).to_dict()
        except InputError as error:
            raise InputError(f"With {point}: {error}") from None
        if (physics := physics_of(settings)) in seen:
            raise InputError(f"The run with {point} is the same as that with {seen[physics]}. Keep one.")
        seen[physics] = point
        runs.append(Run(len(runs), settings))
        for each, text, values in zip(lists, texts, resolved, strict=True):
            values[text] = _look_up(settings, each.keys)
    return Manifest(list(map(_dimension, names, lists, resolved)), runs, chunks)


def merged(old: Manifest, new: Manifest) -> Manifest | None:
    """The new sweep with the runs that the old one has, or None if it would leave one of those out."""
    numbers = {physics_of(load(run.settings).to_dict()): run.number for run in old.runs}
    fresh = itertools.count(max(numbers.values()) + 1)
    runs = []
    for run in new.runs:
        physics = physics_of(run.settings)
        runs.append(Run(numbers.pop(physics) if physics in numbers else next(fresh), run.settings))
    return None if numbers else Manifest(new.dimensions, runs, new.chunks or old.chunks)


def _dimension_names(lists: list[ValueList]) -> list[str]:
    """A setting's name within its table. An entry's would clash with variables such as mass."""
    whole = ["_".join(each.keys) for each in lists]
    for each, name in zip(lists, whole, strict=True):
        if whole.count(name) > 1:
            raise InputError(f"--over names {each.setting} twice. Give all its values in one list.")
    short = ["_".join(each.keys[1:]) if each.keys[0] not in LISTS_OF_TABLES else "" for each in lists]
    return [
        name if name and short.count(name) == 1 else full for name, full in zip(short, whole, strict=True)
    ]


def _look_up(settings: Any, keys: Sequence[str]) -> Any:
    for key in keys:
        if isinstance(settings, list) and key.isdecimal():
            settings = settings[int(key)]
        else:  # A lone entry needs no index.
            settings = (settings[0] if isinstance(settings, list) else settings).get(key, {})
    return settings


def _dimension(name: str, listed: ValueList, resolved: dict[str, Any]) -> Dimension:
    """Numbers in the store's units where all values are numbers, and else text."""
    values = [resolved[text] for text in listed.texts]
    if all(isinstance(value, int | float) for value in values):
        return Dimension(name, listed.setting, "1", values)
    quantities = [
        found for value in values if isinstance(value, str) and (found := _QUANTITY.fullmatch(value))
    ]
    if len(quantities) == len(values):
        unit, size = quantities[0][2], 1.0
        if unit == units.write(0, "cross_section").split()[1]:
            unit, size = "cm^2/g", units.factor("cm^2/g", "cross_section")
        # Rounded, so that the 0.757 which was typed is the 0.757 that selects it.
        return Dimension(
            name, listed.setting, unit, [float(f"{float(q[1]) / size:.14g}") for q in quantities]
        )
    labels = [
        value if isinstance(value, str) and value.isidentifier() else _unquoted(text) or "none"
        for value, text in zip(values, listed.texts, strict=True)
    ]
    return Dimension(name, listed.setting, None, labels)


def _unquoted(text: str) -> str:
    value = parse_value(text)
    return value if isinstance(value, str) else text
