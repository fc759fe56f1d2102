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
    """`false` switches off the particles' own gravity. External potentials still act."""
    softening: Softening | None = None
    """Required unless `enabled = false`. Plummer-equivalent: the force is Newtonian beyond 2.8 times this.
    One length, or one for each species, such as `{dark_matter = "1 kpc", disk = "0.4 kpc"}`. A pair uses the
    larger."""
    max_physical_softening: Softening | None = None
    """In a cosmological run `softening` is comoving, and this caps it in physical units. One length, or a
    table by species."""
    boundary_mass_ratio: Annotated[Number, Field(ge=1)] | None = None
    """In a [zoom](files.md#zooms): `boundary` particles get the dark matter's softening times the cube root
    of this, unless `softening` names them. Default: the file's."""
    mesh: Annotated[Integer, Field(ge=16, le=8192)] | None = None
    """In a periodic box: the cells along a side of the mesh for long-range forces. Default: from the
    particles."""
    opening_angle: Annotated[Number, Field(ge=0, le=1)] = OPENING_ANGLE
    """From 0 to 1. A smaller one gives more exact forces at a higher cost, and 0 is direct summation."""
    step_accuracy: Annotated[PositiveNumber, Field(le=1)] = 0.025
    """η: steps go with its square root, so a smaller one is more exact. At most 1."""
    step_rule: Literal["tidal", "acceleration"] = "tidal"
    """`tidal` follows the tidal field and sees close passes coming. `acceleration` is GADGET's Δt ≤ √(2 η ε /
    a), for comparing with it. See [time steps](method.md#time-steps)."""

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

    start: Time | None = None
    """What the clock reads at the start, for a run that [branches off another](files.md#branching-off-a-run).
    Default: 0 Gyr."""
    start_redshift: Redshift | None = None
    """Where a cosmological run starts, for particles that do not say. Default: the initial state's."""
    end: Time = Field(default=None)  # type: ignore[assignment]  # derived from end_redshift
    """What the clock reads at the end. Give this or `end_redshift`. An end at the start writes the initial
    state alone. In a cosmological run, the clock shows the age of the universe."""
    end_redshift: Redshift | None = None
    """In place of `end`, in a cosmological run."""
    max_step: Interval | None = None
    """The longest step. Each particle halves it as often as it needs."""
    step: Interval | None = None
    """One fixed step for all particles, in place of `max_step`."""
    stop_at_density: Density | None = None
    """Finish with a snapshot once the dark matter's central density passes this from below, such as `"1e10
    Msun/kpc^3"`."""
    max_step_ln_a: Annotated[Number, Field(ge=1e-6, le=1)] | None = None
    """The longest step of a cosmological run, in ln a. Default: 0.02."""

    alternatives = (("max_step", "step"), ("end", "end_redshift"))


class Output(Section):
    """When snapshots and checkpoints are written."""

    every: Interval | None = None
    """A snapshot at each multiple of this."""
    times: Annotated[tuple[Time, ...], OneOrMore] | None = None
    """Snapshots at these times, such as `["1 Gyr", "5 Gyr"]`, in place of `every`. None may be after the
    end."""
    redshifts: Annotated[tuple[Redshift, ...], OneOrMore] | None = None
    """Snapshots of a cosmological run at these, such as `[3, 1]`, in place of `every`."""
    checkpoint_every: Duration = 600.0
    """Wall-clock time between checkpoints. Default: 10 min."""
    precision: Literal["float64", "float32"] = "float64"
    """Of positions and velocities in the snapshots: `float64`, or `float32` for half the size."""

    alternatives = (("every", "times", "redshifts"),)


class PeriodicBox(Section):
    """Space that repeats itself, from 0 to `size` along each axis."""

    size: Length
    """Makes space periodic, from 0 to this along each axis. Particles outside are wrapped into it. It is
    comoving with `[cosmology]`, where a file may state it. It allows no external potential."""
