"""The [[initial]] entries that daskbody generates itself."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbody.config.fields import (
    AT_REST,
    ORIGIN,
    Count,
    Density,
    ExpansionRate,
    Length,
    Mass,
    Position,
    PositiveNumber,
    Section,
    Species,
    Speed,
    Velocity,
    by_kind,
)
from daskbody.config.file_entry import FileEntry
from daskbody.config.lpt import LptEntry
from daskbody.config.species import DARK_MATTER
from daskbody.core.constants import G
from daskbody.core.errors import InputError

OVERDENSITY = 200.0
HUBBLE_CONSTANT = 70.0  # km/s/Mpc
# In scale radii. The whole profile has 0.2% and 0.015% of its mass further out.
USUAL_CUTOFF = {"hernquist": 1000.0, "plummer": 100.0}


class Halo(Section):
    """A sphere in equilibrium. The properties give its size and mass, however they were stated."""

    kind: Literal["nfw", "hernquist", "plummer"]
    particles: Count
    mass: Mass | None = None
    scale_radius: Length | None = None
    cutoff: Length | None = None
    virial_mass: Mass | None = None
    concentration: PositiveNumber | None = None
    overdensity: PositiveNumber | None = None
    hubble_constant: ExpansionRate | None = None
    velocities: Literal["eddington", "jeans", "jeans_uncut"] = "eddington"
    position: Position = ORIGIN
    velocity: Velocity = AT_REST
    species: Species = DARK_MATTER

    alternatives = (("mass", "virial_mass"),)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name, value in self if value is not None}
        needed = {"virial_mass", "concentration"} if self.virial_mass else {"mass", "scale_radius"}
        if self.kind == "nfw" and not self.virial_mass:
            needed.add("cutoff")
        if missing := sorted(needed - given):
            raise InputError(
                f"{' and '.join(missing)} must be given. A halo takes its mass (inside the cutoff), "
                "scale_radius and cutoff, or its virial_mass and concentration."
            )
        if self.mass and "concentration" in given:
            raise InputError(
                "concentration goes with virial_mass. Leave it out, or give that instead of mass."
            )
        if self.scale_radius and (idle := sorted(given & {"overdensity", "hubble_constant"})):
            raise InputError(f"{idle[0]} serves to find the scale radius. Give either it or scale_radius.")
        if not 0.01 <= self.outer_radius / self.inner_radius <= 1e6:
            raise InputError(
                f"The cutoff is {self.outer_radius / self.inner_radius:.3g} scale radii, "
                "and must be between 0.01 and 1e6. Check their units."
            )
        return self

    @property
    def inner_radius(self) -> float:
        """The scale radius."""
        if self.scale_radius:
            return self.scale_radius
        assert self.virial_mass and self.concentration
        critical = 3 * ((self.hubble_constant or HUBBLE_CONSTANT) / 1000) ** 2 / (8 * math.pi * G)
        volume = self.virial_mass / ((self.overdensity or OVERDENSITY) * critical)
        return (3 * volume / (4 * math.pi)) ** (1 / 3) / self.concentration

    @property
    def outer_radius(self) -> float:
        """The cutoff."""
        return self.cutoff or self.inner_radius * (self.concentration or USUAL_CUTOFF[self.kind])

    @property
    def known_mass(self) -> tuple[float, float]:
        """A mass, and the radius within which the uncut profile holds it."""
        if self.mass:
            return self.mass, self.outer_radius
        assert self.virial_mass and self.concentration
        return self.virial_mass, self.concentration * self.inner_radius


def _sides(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,) * 3


class UniformBox(Section):
    """Particles at random places in a cuboid, which fills the periodic box unless it has its own size."""

    kind: Literal["box"]
    particles: Count
    mass: Mass | None = None
    density: Density | None = None
    size: Annotated[tuple[Length, Length, Length], BeforeValidator(_sides)] | None = None
    dispersion: Speed | None = None
    speed: Speed | None = None
    position: Position | None = None
    velocity: Velocity = AT_REST
    species: Species = DARK_MATTER

    alternatives = (("mass", "density"), ("dispersion", "speed"))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.mass or self.density):
            raise InputError('mass or density must be given, such as mass = "1e10 Msun".')
        return self


class Point(Section):
    """One particle, such as a cluster's brightest galaxy."""

    kind: Literal["point"]
    mass: Mass
    position: Position = ORIGIN
    velocity: Velocity = AT_REST
    species: Species = DARK_MATTER

    @property
    def particles(self) -> int:
        return 1


Component = Annotated[
    Halo | UniformBox | Point | FileEntry | LptEntry,
    Field(discriminator="kind"),
    by_kind("nfw", "hernquist", "plummer", "box", "point", "file", "lpt"),
]
