"""The [[initial]] entries that daskbody generates itself."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbody.config.fields import (
    AT_REST,
    ORIGIN,
    Count,
    Density,
    Length,
    Mass,
    MassOrZero,
    Position,
    Section,
    Species,
    Speed,
    Velocity,
    by_kind,
)
from daskbody.config.file_entry import FileEntry
from daskbody.config.halo import Halo, require_particle_number
from daskbody.config.lpt import LptEntry
from daskbody.config.schema import kinds_of
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError


def _sides(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,) * 3


class UniformBox(Section):
    """Particles at random places in a cuboid, which fills the periodic box unless it has its own size."""

    kind: Literal["box"]
    particles: Count | None = None
    """Their number. Give this or `particle_mass`."""
    particle_mass: Mass | None = None
    """The mass of each particle."""
    mass: Mass | None = None
    """The total mass. Give this or `density`."""
    density: Density | None = None
    """Such as `"1e7 Msun/kpc^3"`."""
    size: Annotated[tuple[Length, Length, Length], BeforeValidator(_sides)] | None = None
    """One side, or three for a slab. Default: `box.size`."""
    dispersion: Speed | None = None
    """The one-dimensional dispersion of a Maxwellian."""
    speed: Speed | None = None
    """One speed for all, in random directions. With neither this nor `dispersion`, they are at rest."""
    position: Position | None = None
    """Its centre. Default: the middle of a periodic box, or the origin."""
    velocity: Velocity = AT_REST
    """The bulk velocity. Default: at rest."""
    species: Species = DARK_MATTER
    """As for a halo."""

    alternatives = (("mass", "density"), ("dispersion", "speed"), ("particles", "particle_mass"))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        require_particle_number(self.particles, self.particle_mass)
        if not (self.mass or self.density):
            raise InputError('mass or density must be given, such as mass = "1e10 Msun".')
        return self


class Point(Section):
    """One particle, such as a cluster's brightest galaxy."""

    kind: Literal["point"]
    mass: MassOrZero
    """The mass of the one particle."""
    position: Position = ORIGIN
    """Where it starts. Default: the origin."""
    velocity: Velocity = AT_REST
    """Its velocity at the start. Default: at rest."""
    species: Species = DARK_MATTER
    """As for a halo."""

    @property
    def particles(self) -> int:
        return 1


Component = Annotated[
    Halo | UniformBox | Point | FileEntry | LptEntry,
    Field(discriminator="kind"),
    by_kind(*kinds_of(Halo), "box", "point", "file", "lpt"),
]
