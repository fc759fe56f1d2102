"""What settings are made of: the table that holds them and the kinds of value."""

import math
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_serializer,
    model_validator,
)

from daskbody.config.species import species_name
from daskbody.core.errors import InputError
from daskbody.parsing import quantities, units
from daskbody.parsing.text import plain_name, plain_number, suggest


class Section(BaseModel):
    """A table of settings. Its keys and its choices may come in any letter case, and None means absent."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Groups of settings of which at most one may be given. An override of one replaces the others.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _known_settings(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f"This needs a table with the settings {', '.join(cls.model_fields)}.")
        table = plain_keys(given)
        for key, value in table.items():
            if key not in cls.model_fields:
                raise UnknownSetting(key, list(cls.model_fields))
            choices = cls.model_fields[key].annotation
            if get_origin(choices) is Literal and value is not None:
                table[key] = choose(key, value, get_args(choices))
        table = {key: value for key, value in table.items() if value is not None}
        for group in cls.alternatives:
            if len(both := [key for key in group if key in table]) > 1:
                raise InputError(f"{' and '.join(both)} are alternatives. Give only one of them.")
        return table


class DerivingSection(Section):
    """A table whose absent settings follow from others. They are not written out, so they keep following."""

    def derive(self, **values: float) -> None:
        """Fill in settings that the user did not give, while the table is being checked."""
        vars(self).update(values)

    @model_serializer(mode="wrap")
    def _given_only(self, write: Any) -> Any:
        return {
            key: value
            for key, value in write(self).items()
            if key in self.model_fields_set or value == type(self).model_fields[key].default
        }


class UnknownSetting(InputError):
    """Carries the key, so that the message can point to the table where it belongs."""

    def __init__(self, key: str, choices: list[str]) -> None:
        super().__init__(f'There is no setting "{key}" here. {suggest(key, choices)}')
        self.key = key


def plain_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy of a table with its keys in their one spelling."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = plain_name(str(key))
        if name in result:
            raise InputError(f'"{name}" is given twice, in different spellings. Keep one.')
        result[name] = value
    return result


def choose(key: str, value: object, choices: tuple[str, ...]) -> str:
    """The one of `choices` that `value` spells."""
    name = plain_name(str(value)).replace("ø", "o").replace("ö", "o")
    if name not in choices:
        raise InputError(f'{key} = "{value}" is not known. {suggest(name, choices)}')
    return name


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError("This needs a number without a unit.")
    number = float(plain_number(str(value)))
    if not math.isfinite(number):
        raise InputError("This needs a finite number.")
    return number


def _integer(value: object) -> int:
    _number(value)
    exact = Decimal(plain_number(str(value)))
    if exact != int(exact):
        raise InputError("This needs a whole number.")
    if isinstance(value, str) and value.strip().endswith(".000"):
        raise InputError("The point is ambiguous, as it may mark decimals or thousands. Write digits alone.")
    return int(exact)


def file_path(value: object) -> str:
    return absolute_path(value, Path.cwd())


def absolute_path(value: object, folder: Path) -> str:
    """Where a path leads that was written down in `folder`. The file need not exist."""
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise InputError('This needs the path of a file, in quotes, such as "halo.hdf5".')
    full = folder / os.path.expanduser(path)  # noqa: PTH111  Path's own raises for an unknown user.
    # The file itself may be a link, and then keeps its name and its neighbours.
    return str(Path(os.path.realpath(full.parent), full.name))


def quantity(dimension: str) -> BeforeValidator:
    """Reads a value with its unit."""
    return BeforeValidator(lambda value: quantities.setting(value, dimension))


def with_unit(dimension: str) -> PlainSerializer:
    """Writes a value with its unit."""
    return PlainSerializer(lambda value: units.write(value, dimension), return_type=str)


def vector(dimension: str) -> BeforeValidator:
    """Reads three values, each with its unit; a zero needs none."""

    def read(values: Any) -> tuple[str, ...]:
        if quantities.has_unit(values):
            values = quantities.items(values)
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or len(values) != 3:
            unit = units.write(0, dimension).split()[1]
            raise InputError(f'This needs three values, such as ["100 {unit}", "0 {unit}", "0 {unit}"].')
        return tuple(units.write(0, dimension) if str(value) in ("0", "0.0") else value for value in values)

    return BeforeValidator(read)


Number = Annotated[float, BeforeValidator(_number)]
PositiveNumber = Annotated[Number, Field(gt=0)]
Redshift = Annotated[Number, Field(ge=-0.99, le=1e4)]
Integer = Annotated[int, BeforeValidator(_integer)]
Count = Annotated[Integer, Field(gt=0)]
FilePath = Annotated[str, BeforeValidator(file_path)]
Species = Annotated[str, BeforeValidator(species_name)]

Coordinate = Annotated[float, quantity("length"), with_unit("length")]
VelocityComponent = Annotated[float, quantity("velocity"), with_unit("velocity")]
Position = Annotated[tuple[Coordinate, Coordinate, Coordinate], vector("length")]
Velocity = Annotated[tuple[VelocityComponent, VelocityComponent, VelocityComponent], vector("velocity")]
ORIGIN = AT_REST = (0.0, 0.0, 0.0)

Length = Annotated[Coordinate, Field(gt=0)]
Speed = Annotated[VelocityComponent, Field(gt=0)]
Mass = Annotated[float, quantity("mass"), with_unit("mass"), Field(gt=0)]
MassOrZero = Annotated[float, quantity("mass"), with_unit("mass"), Field(ge=0)]
Density = Annotated[float, quantity("density"), with_unit("density"), Field(gt=0)]
Time = Annotated[float, quantity("time"), with_unit("time"), Field(ge=0)]
Interval = Annotated[float, quantity("time"), with_unit("time"), Field(gt=0)]
Duration = Annotated[float, quantity("duration"), with_unit("duration"), Field(ge=0)]
Angle = Annotated[float, quantity("angle"), with_unit("angle"), Field(ge=0)]
CrossSection = Annotated[float, quantity("cross_section"), with_unit("cross_section"), Field(ge=0)]
ExpansionRate = Annotated[float, quantity("expansion_rate"), with_unit("expansion_rate"), Field(gt=0)]


def by_kind(*kinds: str) -> BeforeValidator:
    """Checks the `kind` that picks an entry's table."""

    def read(given: Any) -> Any:
        if isinstance(given, Section):
            return given
        table = plain_keys(given) if isinstance(given, Mapping) else {}
        if table.get("kind") is None:
            raise InputError(f"An entry is a table with a kind. The choices are {', '.join(kinds)}.")
        return table | {"kind": choose("kind", table["kind"], kinds)}

    return BeforeValidator(read)


def _listed(value: Any) -> Any:
    if quantities.has_unit(value):
        return quantities.items(value)
    is_single = isinstance(value, str | Mapping | Section) or not hasattr(value, "__iter__")
    return (value,) if is_single else tuple(value)


OneOrMore = BeforeValidator(_listed)
