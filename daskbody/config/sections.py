"""The [gravity], [time], [output] and [box] tables."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from daskbody.config.fields import (
    Density,
    DerivingSection,
    Duration,
    Integer,
    Interval,
    Length,
    Number,
    OneOrMore,
    PositiveNumber,
    Redshift,
    Section,
    Species,
    Time,
    plain_keys,
)
from daskbody.config.species import BOUNDARY, DARK_MATTER
from daskbody.core.constants import OPENING_ANGLE
from daskbody.core.errors import InputError


def _form(softening: Any) -> str:
    return "<table>" if isinstance(softening, Mapping) else "<value>"


Softening = Annotated[
    Annotated[Length, Tag("<value>")]
    | Annotated[dict[Species, Length], BeforeValidator(plain_keys), Tag("<table>")],
    Discriminator(_form),
]


class Gravity(Section):
    """The particles' own gravity."""

    enabled: bool = True
    softening: Softening | None = None
    max_physical_softening: Softening | None = None
    boundary_mass_ratio: Annotated[Number, Field(ge=1)] | None = None
    mesh: Annotated[Integer, Field(ge=16, le=8192)] | None = None
    opening_angle: Annotated[Number, Field(ge=0, le=1)] = OPENING_ANGLE
    step_accuracy: Annotated[PositiveNumber, Field(le=1)] = 0.025
    step_rule: Literal["tidal", "acceleration"] = "tidal"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.enabled and not self.softening:
            raise InputError('softening must be given, such as softening = "1 kpc", unless enabled = false.')
        return self

    def names(self, species: str) -> bool:
        """Whether this species is given a softening of its own."""
        return isinstance(self.softening, dict) and species in self.softening

    def softening_of(self, species: str) -> float:
        """A species' Plummer-equivalent softening; 0 where gravity is off and none is given."""
        if species == BOUNDARY and self.boundary_mass_ratio and not self.names(BOUNDARY):
            return self.softening_of(DARK_MATTER) * self.boundary_mass_ratio ** (1 / 3)
        if not isinstance(self.softening, dict):
            return self.softening or 0.0
        if self.enabled and species not in self.softening:
            raise InputError(
                f"gravity.softening has no value for the species {species}, only for "
                f'{", ".join(self.softening)}. Add one, such as {species} = "1 kpc".'
            )
        return self.softening.get(species, 0.0)

    def max_physical_softening_of(self, species: str) -> float:
        """The cap on a species' comoving softening times a; infinite if it has none."""
        cap = self.max_physical_softening
        if (
            species == BOUNDARY
            and self.boundary_mass_ratio
            and not (isinstance(cap, dict) and species in cap)
        ):
            return self.max_physical_softening_of(DARK_MATTER) * self.boundary_mass_ratio ** (1 / 3)
        return (cap.get(species) if isinstance(cap, dict) else cap) or math.inf


class Timing(DerivingSection):
    """When the run starts and ends, and its longest step. With [cosmology], times are cosmic ages."""

    start: Time | None = None  # of the clock, for a run that branches off another
    start_redshift: Redshift | None = None
    end: Time = Field(default=None)  # type: ignore[assignment]  # derived from end_redshift
    end_redshift: Redshift | None = None
    max_step: Interval | None = None
    step: Interval | None = None
    stop_at_density: Density | None = None
    max_step_ln_a: Annotated[Number, Field(ge=1e-6, le=1)] | None = None

    alternatives = (("max_step", "step"), ("end", "end_redshift"))


class Output(Section):
    """When snapshots and checkpoints are written."""

    every: Interval | None = None
    times: Annotated[tuple[Time, ...], OneOrMore] | None = None
    redshifts: Annotated[tuple[Redshift, ...], OneOrMore] | None = None
    checkpoint_every: Duration = 600.0
    precision: Literal["float64", "float32"] = "float64"

    alternatives = (("every", "times", "redshifts"),)


class PeriodicBox(Section):
    """Space that repeats itself, from 0 to `size` along each axis."""

    size: Length
