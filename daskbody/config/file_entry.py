"""The [[initial]] entry that names a file of particles."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from daskbody._errors import InputError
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
    Velocity,
)
from daskbody.text import plain_name


class FileUnits(Section):
    """What a 1 in the file stands for."""

    length: Length
    mass: Mass
    velocity: Speed | None = None


def _named_units(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if plain_name(value) != "gadget":
        raise InputError('Write "gadget", or {length = "1 kpc", mass = "1 Msun", velocity = "1 km/s"}.')
    return {"length": "1 kpc", "mass": "1e10 Msun", "velocity": "1 km/s"}


class FileEntry(Section):
    """Particles from another code's file, or from a store."""

    kind: Literal["file"]
    path: FilePath
    units: Annotated[FileUnits, BeforeValidator(_named_units)] | None = None
    species: dict[str, Species] | None = None
    drop: Annotated[tuple[Species, ...], OneOrMore] = ()
    position: Position = ORIGIN
    velocity: Velocity = AT_REST
