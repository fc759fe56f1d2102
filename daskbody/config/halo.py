"""The [[initial]] entry of a halo, and its size and mass from each way of stating them."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from daskbody.config.fields import (
    AT_REST,
    ORIGIN,
    Count,
    Density,
    ExpansionRate,
    FilePath,
    Length,
    Mass,
    Number,
    Position,
    PositiveNumber,
    Section,
    Species,
    Speed,
    Velocity,
)
from daskbody.config.forms import Form, check_form
from daskbody.config.species import DARK_MATTER
from daskbody.core import shapes
from daskbody.core.constants import G, critical_density
from daskbody.core.errors import InputError

OVERDENSITY = 200.0
HUBBLE_CONSTANT = 70.0  # km/s/Mpc
EINASTO_ALPHA = 0.17
# In scale radii. The whole profile has 0.2% and 0.015% of its mass further out.
DEFAULT_CUTOFF = {"hernquist": 1000.0, "plummer": 100.0}
# Below this β the distribution function takes more derivatives of the density than the taper has.
LOWEST_ANISOTROPY = -1.5

VIRIAL_FORMS = (
    Form(("virial_mass", "concentration"), ("cutoff", "overdensity", "hubble_constant")),
    Form(("virial_mass", "concentration", "scale_radius"), ("cutoff",)),
)
AMOUNTS = ("mass", "virial_mass", "scale_density", "v_max")  # each form has one of these


def _forms(kind: str) -> list[Form]:
    if kind == "table":
        return [Form(("table",), ("cutoff",))]
    cutoff = () if kind in DEFAULT_CUTOFF else ("cutoff",)
    by_mass, by_density, by_peak = (
        Form((*names, *cutoff), ("cutoff",))
        for names in (("mass", "scale_radius"), ("scale_density", "scale_radius"), ("v_max", "r_max"))
    )
    forms = [by_mass, *VIRIAL_FORMS, by_density]
    if kind == "cored_nfw":  # where its speed peaks depends on the scale radius, so r_max cannot give that
        return [Form((*form.needed, "core_radius"), form.optional) for form in forms]
    if kind == "einasto":
        return [Form(form.needed, (*form.optional, "alpha")) for form in (*forms, by_peak)]
    return [*forms, by_peak]


_PROFILE_SETTINGS = {
    name
    for kind in ("table", "einasto", "cored_nfw")
    for form in _forms(kind)
    for part in form
    for name in part
}


def require_particle_number(particles: int | None, particle_mass: float | None) -> None:
    if not (particles or particle_mass):
        raise InputError("particles must be given, such as particles = 100_000, or a particle_mass.")


class Halo(Section):
    """A sphere in equilibrium. But for a table, the properties give its size and mass, however stated."""

    kind: Literal["nfw", "hernquist", "plummer", "einasto", "burkert", "cored_nfw", "table"]
    """The [density profile](initial-states.md#haloes): `nfw`, `hernquist`, `plummer`, `einasto`, `burkert`,
    `cored_nfw` or `table`."""
    particles: Count | None = None
    """Their number, those in the taper included. Give this or `particle_mass`."""
    particle_mass: Mass | None = None
    """The mass of each particle, from which their number follows."""
    mass: Mass | None = None
    """The mass inside the cutoff. Needs `scale_radius`."""
    scale_radius: Length | None = None
    """The profile's scale radius. Default: from `virial_mass`."""
    cutoff: Length | None = None
    """Where the profile ends, between 0.01 and 10⁶ scale radii. With `virial_mass` the default is the virial
    radius. Otherwise it is 1,000 scale radii for `hernquist`, 100 for `plummer` and the last row of a
    `table`, and the other kinds need one."""
    virial_mass: Mass | None = None
    """The profile's mass inside the virial radius. Needs `concentration`."""
    concentration: PositiveNumber | None = None
    """The virial radius over the scale radius."""
    overdensity: PositiveNumber | None = None
    """Without a `scale_radius`: the mean density inside the virial radius, over the critical density.
    Default: 200."""
    hubble_constant: ExpansionRate | None = None
    """Without a `scale_radius`: gives the critical density. For an earlier time, give H(z). Default: 70
    km/s/Mpc."""
    scale_density: Density | None = None
    """ρ_s in [the profile's formula](initial-states.md#haloes). Needs `scale_radius`."""
    v_max: Speed | None = None
    """The highest circular speed of the uncut profile by itself. Needs `r_max`. Not for `cored_nfw`."""
    r_max: Length | None = None
    """The radius of that speed."""
    alpha: Annotated[Number, Field(ge=0.05, le=2)] | None = None
    """For `einasto`: its α, from 0.05 to 2. Default: 0.17."""
    core_radius: Length | None = None
    """Required for `cored_nfw`."""
    table: FilePath | None = None
    """For `table`: the text file of radii and densities."""
    velocities: Literal["eddington", "jeans", "jeans_uncut"] = "eddington"
    """`eddington` samples the distribution function and tapers the edge. `jeans` draws Gaussians and cuts
    sharply. `jeans_uncut` does so with the dispersion of the endless profile."""
    anisotropy: Annotated[Number, Field(ge=-100, lt=1)] | None = None
    """A constant β = 1 − σ_θ²/σ_r², below 1. With `eddington` velocities, at least −1.5. Default: 0."""
    anisotropy_radius: Length | None = None
    """In place of `anisotropy`: r_a in β = r²/(r² + r_a²), after Osipkov and Merritt."""
    position: Position = ORIGIN
    """The centre, such as `["2 Mpc", 0, 0]`. Default: the origin."""
    velocity: Velocity = AT_REST
    """The bulk velocity, such as `["500 km/s", 0, 0]`. Default: at rest."""
    species: Species = DARK_MATTER
    """A [name](initial-states.md#species) of letters, digits and underscores. `dark_matter` scatters, and
    others only through a [channel](species.md)."""

    alternatives = (
        AMOUNTS,
        ("scale_radius", "r_max"),
        ("particles", "particle_mass"),
        ("anisotropy", "anisotropy_radius"),
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        require_particle_number(self.particles, self.particle_mass)
        given = {name for name, value in self if value is not None} & _PROFILE_SETTINGS
        if self.virial_mass and self.scale_radius and (idle := given & {"overdensity", "hubble_constant"}):
            raise InputError(f"{min(idle)} serves to find the scale radius. Give either it or scale_radius.")
        check_form(self.kind, given, _forms(self.kind))
        if self.kind != "table" and not 0.01 <= self.outer_radius / self.inner_radius <= 1e6:
            raise InputError(
                f"The cutoff is {self.outer_radius / self.inner_radius:.3g} scale radii, "
                "and must be between 0.01 and 1e6. Check their units."
            )
        return self

    @model_validator(mode="after")
    def _velocities_exist(self) -> Self:
        if self.velocities == "eddington" and (self.anisotropy or 0) < LOWEST_ANISOTROPY:
            raise InputError(
                f"anisotropy = {self.anisotropy:g} is too tangential for the distribution function. "
                f'Give {LOWEST_ANISOTROPY:g} or more, or set velocities = "jeans".'
            )
        if self.kind == "table" and self.velocities == "jeans_uncut":
            raise InputError('A table ends, so it has no velocities = "jeans_uncut". Choose "jeans".')
        return self

    @property
    def shape(self) -> shapes.Shape:
        if self.kind == "einasto":
            return shapes.EinastoShape(self.alpha or EINASTO_ALPHA)
        if self.core_radius:
            return shapes.CoredNFWShape(self.core_radius / self.inner_radius)
        return {
            "nfw": shapes.NFWShape(),
            "hernquist": shapes.HernquistShape(),
            "plummer": shapes.PlummerShape(),
            "burkert": shapes.BurkertShape(),
        }[self.kind]

    @property
    def inner_radius(self) -> float:
        """The scale radius; 0 for a table, which has none."""
        if self.r_max:
            return self.r_max / self.shape.peak_radius()
        if self.scale_radius or self.table:
            return self.scale_radius or 0.0
        assert self.virial_mass and self.concentration
        critical = critical_density((self.hubble_constant or HUBBLE_CONSTANT) / 1000)
        volume = self.virial_mass / ((self.overdensity or OVERDENSITY) * critical)
        return (3 * volume / (4 * math.pi)) ** (1 / 3) / self.concentration

    @property
    def outer_radius(self) -> float:
        """The cutoff."""
        return self.cutoff or self.inner_radius * (self.concentration or DEFAULT_CUTOFF[self.kind])

    @property
    def known_mass(self) -> tuple[float, float]:
        """A mass, and the radius within which the uncut profile holds it."""
        if self.mass:
            return self.mass, self.outer_radius
        if self.v_max and self.r_max:
            return self.v_max**2 * self.r_max / G, self.r_max
        radius = self.inner_radius
        if self.scale_density:
            return 4 * math.pi * self.scale_density * radius**3 * float(
                self.shape.mass(np.array(1.0))
            ), radius
        assert self.virial_mass and self.concentration
        return self.virial_mass, self.concentration * radius
