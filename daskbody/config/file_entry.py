"""The [[initial]] entry that names a file of particles."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from daskbody.config.fields import (
    AT_REST,
    ORIGIN,
    FilePath,
    Length,
    Mass,
    OneOrMore,
    Position,
    Section,
    Species,
    Speed,
    Time,
    Velocity,
)
from daskbody.core.errors import InputError
from daskbody.parsing import units
from daskbody.parsing.text import plain_name


class FileUnits(Section):
    """What a 1 in the file stands for."""

    length: Length | None = None
    mass: Mass | None = None
    velocity: Speed | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_h(cls, given: Any) -> Any:
        if isinstance(given, dict) and any(units.holds_h(str(value)) for value in given.values()):
            raise InputError("A file's format says whether its units hold h. Give them without it.")
        return given


def _named_units(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if plain_name(value) != "gadget":
        raise InputError('Write "gadget", or {length = "1 kpc", mass = "1 Msun", velocity = "1 km/s"}.')
    return {"length": "1 kpc", "mass": "1e10 Msun", "velocity": "1 km/s"}


def _column_names(value: Any) -> Any:
    """A list of names, or one text that lists them."""
    if not isinstance(value, str):
        return value
    return [name.strip() for name in value.split("," if "," in value else None)]


# A species of the file, by name or by its type's number. Only the file can tell whether it is there.
_Label = Annotated[str, BeforeValidator(lambda label: str(label) if type(label) is int else label)]


class FileEntry(Section):
    """Particles from another code's file, or from a store."""

    kind: Literal["file"]
    path: FilePath
    units: Annotated[FileUnits, BeforeValidator(_named_units)] | None = None
    species: dict[_Label, Species] | None = None
    drop: Annotated[tuple[_Label, ...], OneOrMore] = ()
    time: Time | None = None
    columns: Annotated[tuple[str, ...], BeforeValidator(_column_names)] | None = None
    cosmological: bool | None = None
    renumber: bool = False
    position: Position = ORIGIN
    velocity: Velocity = AT_REST
