"""pydantic's findings as one message that names the setting, its value and what would work."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from daskbody.config.fields import Section, UnknownSetting
from daskbody.config.schema import kinds_of, tables

_ADVICE = {
    "greater_than": "This must be greater than {gt:g}.",
    "greater_than_equal": "This must be at least {ge:g}.",
    "less_than": "This must be less than {lt:g}.",
    "less_than_equal": "This must be at most {le:g}.",
    "bool_parsing": "This needs true or false.",
    "bool_type": "This needs true or false.",
    "string_type": "This needs text in quotes.",
    "dict_type": "This needs a table, such as {{name = value}}.",
    "tuple_type": "This needs a list in square brackets.",
    "too_long": "This needs {max_length} values.",
}
_EXAMPLES = {"end": '"1 Gyr"', "particles": "100_000", "mass": '"1e12 Msun"', "size": '"10 kpc"'}


def explain(error: ValidationError, root: type[Section]) -> str:
    """The message for the first fault. An unknown setting comes first, as it often causes the others."""
    found = min(
        error.errors(), key=lambda one: not isinstance(one.get("ctx", {}).get("error"), UnknownSetting)
    )
    context = found.get("ctx", {})
    place = _place(found["loc"], root)
    if found["type"] == "missing":
        if place[-1].isdigit():
            return f"{'.'.join(place[:-1])} has too few values."
        example = f", such as {place[-1]} = {_EXAMPLES[place[-1]]}" if place[-1] in _EXAMPLES else ""
        return f"{'.'.join(place)} must be given{example}."
    advice = _ADVICE[found["type"]].format(**context) if found["type"] in _ADVICE else found["msg"] + "."
    cause = context.get("error")
    if isinstance(cause, UnknownSetting):
        advice = _misplaced(cause.key, place, root) or str(cause)
    elif cause is not None:
        advice = str(cause)
    if not place:
        return advice
    return f"{'.'.join(place)}{_shown(found['input'])}: {advice}"


def _place(location: tuple[int | str, ...], root: type[Section]) -> list[str]:
    """The dotted name as the user would write it, without the tags by which pydantic tells unions apart."""
    kinds = {kind for _, section in tables(root) for kind in kinds_of(section)}
    return [
        str(part)
        for before, part in zip((None, *location), location, strict=False)
        if not (isinstance(before, int) and part in kinds) and not str(part).startswith(("<", "["))
    ]


def _misplaced(key: str, place: list[str], root: type[Section]) -> str | None:
    here = ".".join(part for part in place if not part.isdigit())
    homes = {name for name, section in tables(root) if key in section.model_fields}
    if len(homes) != 1 or here in homes:
        return None
    (home,) = homes
    where = f"in the table {home}" if home else "at the top, before the first table"
    return f'There is no setting "{key}" here. It belongs {where}.'


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | Section):
        return ""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return f" = {text if len(text) < 80 else text[:76] + ' …'}"
