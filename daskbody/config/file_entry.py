"""The [[initial]] entry that names a file of particles."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, PlainSerializer, Tag, WrapValidator

from daskbody.config.fields import (
    AT_REST,
    ORIGIN,
    FilePath,
    Length,
    Mass,
    MassOrZero,
    OneOrMore,
    Position,
    Redshift,
    Section,
    Species,
    Speed,
    Time,
    Velocity,
)
from daskbody.core.errors import InputError
from daskbody.parsing import units
from daskbody.parsing.text import plain_name


class PerH(float):
    """The size of a unit that was written with /h. Which h it is, the file or its run has yet to say."""


def unit_size(text: str, dimension: str) -> float:
    """The size of a file's unit, such as "1e10 Msun" or "Mpc/h"."""
    if not units.holds_h(text):
        return units.factor(text, dimension)
    with units.using_h(1.0):
        size = units.factor(text, dimension)
    with units.using_h(0.5):
        if units.factor(text, dimension) != 2 * size:
            raise InputError(f'The unit "{text}" has an h in it, other than as the usual /h.')
    return PerH(size)


def _keeping_h(dimension: str) -> tuple[WrapValidator, PlainSerializer]:
    def read(value: Any, usual: Callable[[Any], float]) -> float:
        if isinstance(value, str) and units.holds_h(value):
            return PerH(usual(units.write(unit_size(value, dimension), dimension)))
        return usual(value)

    def write(size: float) -> str:
        return units.write(size, dimension) + "/h" * isinstance(size, PerH)

    return WrapValidator(read), PlainSerializer(write, return_type=str)


_LengthUnit = Annotated[Length, *_keeping_h("length")]
_MassUnit = Annotated[Mass, *_keeping_h("mass")]


class FileUnits(Section):
    """What a 1 in the file stands for."""

    length: _LengthUnit | None = None  # type: ignore[valid-type]
    """What a length of 1 in the file stands for, such as `"1 kpc"`."""
    mass: _MassUnit | None = None  # type: ignore[valid-type]
    """The same for mass."""
    velocity: Speed | None = None
    """The same for velocity."""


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
_NewNames = Annotated[
    Annotated[Species, Tag("<value>")] | Annotated[dict[_Label, Species], Tag("<table>")],
    Discriminator(lambda names: "<value>" if isinstance(names, str) else "<table>"),
]


class FileEntry(Section):
    """Particles from another code's file, or from a store."""

    kind: Literal["file"]
    path: FilePath
    """The file, any member of a set of files, or a daskbody store. On a cluster every worker must see it."""
    units: Annotated[FileUnits, BeforeValidator(_named_units)] | None = None
    """`"gadget"` for kpc, 10¹⁰ Msun and km/s, or a table of `length`, `mass` and `velocity`. Never guessed.
    Default: the file's own."""
    species: _NewNames | None = None
    """New [names](files.md#running-a-file) for the file's species or types, such as `{disk = "dark_matter"}`
    or `{2 = "dark_matter"}`, or one name for a file of one species. Default: by type."""
    drop: Annotated[tuple[_Label, ...], OneOrMore] = ()
    """Species or types to leave out, such as `["gas"]`. They are never checked."""
    particle_mass: MassOrZero | None = None
    """The mass of each particle, where the file gives none. `"0 Msun"` makes tracers."""
    time: Time | None = None
    """Which snapshot of a store. Default: the last."""
    redshift: Redshift | None = None
    """The same for a cosmological store, in place of `time`."""
    columns: Annotated[tuple[str, ...], BeforeValidator(_column_names)] | None = None
    """The names of a text table's columns. Default: the header's."""
    cosmological: bool | None = None
    """`true` or `false`, for a file that has no such flag."""
    renumber: bool = False
    """Ignore the file's ids and number its particles afresh."""
    position: Position = ORIGIN
    """Added to the file's positions. Default: zero."""
    velocity: Velocity = AT_REST
    """Added to the file's velocities. Default: zero."""

    alternatives = (("time", "redshift"),)
