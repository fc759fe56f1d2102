"""The lists of values that users type, such as scattering.sigma_transfer="0.5, 1, 2 cm^2/g"."""

import itertools
import re
from dataclasses import dataclass

from daskbody.config.overrides import LISTS_OF_TABLES
from daskbody.core.errors import InputError
from daskbody.parsing.text import plain, plain_name

_NUMBER = r"[-+−]?[\d.,]*\d\.?(?:[eEdD][-+−]?\d+)?"
_PIECE = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class ValueList:
    keys: tuple[str, ...]  # of the setting, with an entry's index where it was given
    texts: tuple[str, ...]  # each as --set would take it

    @property
    def setting(self) -> str:
        return ".".join(self.keys)


def parse_list(option: str) -> ValueList:
    name, equals, text = option.partition("=")
    try:
        if not equals or not text.strip():
            raise InputError('This needs SETTING=VALUES, such as seed=1,2,3 or time.end="1, 2 Gyr".')
        return ValueList(setting_keys(name), _with_shared_unit(_split(text.strip())))
    except InputError as error:
        raise InputError(f"--over {option}: {error}") from None


def setting_keys(name: str) -> tuple[str, ...]:
    """The parts of a setting's name, if it is one that can be swept."""
    keys = tuple(plain_name(key) for key in name.replace("[", ".").replace("]", "").split("."))
    if not all(keys):
        raise InputError("This needs the name of a setting, such as seed or time.end.")
    if len(keys) == 1 and keys[0] in ("time", *LISTS_OF_TABLES):
        raise InputError(f"Name a setting or an entry within {keys[0]}.")
    if keys[0] == "cluster" or keys == ("output", "checkpoint_every"):
        raise InputError("This setting changes no result, and is one for the whole sweep. Use --set.")
    return keys


def _split(text: str) -> list[str]:
    values = _split_at(text, ";")
    if len(values) == 1:
        values = _split_at(text, ",")
        _refuse_ambiguous_commas(values)
        _refuse_ambiguous_spaces(values)
    values = [value.strip() for value in values]
    if not all(values):
        raise InputError("A value is empty. Take out the separator that is too many.")
    return values


def _split_at(text: str, separator: str) -> list[str]:
    """Separators within quotes and brackets belong to the value."""
    values, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == separator and not depth:
            values.append("")
        else:
            values[-1] += piece
    return values


def _refuse_ambiguous_commas(values: list[str]) -> None:
    """In "0,5, 1,5 kpc" and in "10,000,20,000", only some of the commas are meant to separate."""
    pairs = list(itertools.pairwise(values))
    within = [after for before, after in pairs if before[-1:].isdecimal() and after[:1].isdecimal()]
    spaced = any(after[:1].isspace() for _, after in pairs)
    if (within and spaced) or any(re.match(r"0\d", after) for after in within):
        raise InputError(
            "It is not clear which commas separate values. Write numbers without commas, or put "
            "semicolons between the values."
        )


def _refuse_ambiguous_spaces(values: list[str]) -> None:
    """The text "10 100 kpc" may be two values or one, while "10 000 kpc" can only be one."""
    for value in values:
        numbers = re.match(rf"{_NUMBER}(?:\s+{_NUMBER})+", plain(value).strip("\"' "))
        if numbers and not any(re.match(r"0\d", number) for number in numbers[0].split()[1:]):
            raise InputError(
                f'"{numbers[0]}" is ambiguous: the spaces may separate values or thousands. Put commas '
                f"between values, as in {', '.join(numbers[0].split())}, and write each without spaces."
            )


def _with_shared_unit(values: list[str]) -> tuple[str, ...]:
    """A unit after the last value alone is that of all."""
    last = re.fullmatch(rf"(?>{_NUMBER})\s*([^\W\d_].*|°)", values[-1])
    if last and all(re.fullmatch(_NUMBER, value) for value in values[:-1]):
        return (*(f"{value} {last[1]}" for value in values[:-1]), values[-1])
    return tuple(values)
