"""The equilibrium of each halo, alone or in the potential that it shares with others at its place."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.halo import Halo
from daskbody.core.constants import SPEED_OF_LIGHT, G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.core.quadrature import Radial
from daskbody.initial.surroundings import central_particles, external_masses, same_object
from daskbody.physics.haloes import eddington, jeans
from daskbody.physics.haloes.anisotropy import ISOTROPIC, Anisotropy
from daskbody.physics.haloes.eddington import DistributionFunction
from daskbody.physics.haloes.profiles import Profile, SmoothlyTaperedProfile

SHORTEST_TAPER = 0.1  # in cutoffs
LONGEST_TAPER = 2.0
_TAPER_GROWTH = 1.2
_UNCUT = 100.0  # in cutoffs; the pressure from further out is below 1e-5 of that at the cut
# The share of a halo's mass that may lack an equilibrium: without a word, and with a warning.
_NEGLIGIBLE, _TOLERABLE = 1e-4, 5e-3
_TOLERABLE_IF_ANISOTROPIC = 1e-6
# 2 K_r / K_t. Cuspy Osipkov-Merritt spheres turn into bars from 2.31 ± 0.27 (Meza & Zamorano 1997).
_RADIAL_ORBIT_INSTABILITY = 2.05


@dataclass(frozen=True)
class Equilibrium:
    """A halo's mass and velocities over radius."""

    profile: Profile
    velocities: DistributionFunction | jeans.Dispersions


def find_equilibria(config: Config) -> dict[int, Equilibrium]:
    """Each halo's equilibrium, by its index among the [[initial]] entries."""
    left = {index: entry for index, entry in enumerate(config.initial) if isinstance(entry, Halo)}
    found: dict[int, Equilibrium] = {}
    while left:
        first = next(iter(left.values()))
        group = {index: left.pop(index) for index in list(left) if same_object(left[index], first)}
        found |= _solve_together(group, config)
    return found


def _solve_together(group: dict[int, Halo], config: Config) -> dict[int, Equilibrium]:
    """Solve for haloes that share a potential. A longer taper changes it, so all are then solved again."""
    first = next(iter(group.values()))
    external, points = external_masses(config, first), central_particles(config, first)
    profiles = {index: _first_profile(index, halo) for index, halo in group.items()}
    anisotropies = {
        index: Anisotropy(halo.anisotropy or 0.0, halo.anisotropy_radius or math.inf)
        for index, halo in group.items()
    }

    def attracting_mass(haloes: dict[int, Profile], radius: np.ndarray) -> np.ndarray:
        parts: list[Radial] = list(external)
        if config.gravity.enabled or not external:
            parts += [*points, *(profile.enclosed_mass for profile in haloes.values())]
        return np.sum([part(radius) for part in parts], axis=0)

    while True:
        mass = partial(attracting_mass, profiles)
        solved = {
            index: _invert(one, mass, anisotropies[index]) for index, one in profiles.items() if one.taper
        }
        too_short = [index for index in solved if _taper_is_too_short(profiles[index], solved[index])]
        if not too_short:
            break
        for index in too_short:
            profiles[index] = replace(profiles[index], taper=_TAPER_GROWTH * profiles[index].taper)
    for index, distribution in solved.items():
        _check_sign(index, group[index], profiles[index], distribution)
    for index, profile in profiles.items():
        if config.gravity.enabled and anisotropies[index] != ISOTROPIC:
            _warn_of_radial_orbits(index, profile, mass, anisotropies[index])

    uncut = {
        index: replace(profile, cutoff=_UNCUT * max(profile.cutoff, profile.scale_radius))
        for index, profile in profiles.items()
        if group[index].velocities == "jeans_uncut"
    }
    uncut_mass = partial(attracting_mass, profiles | uncut)

    def dispersions(index: int) -> jeans.Dispersions:
        profile, field = (uncut[index], uncut_mass) if index in uncut else (profiles[index], mass)
        return jeans.solve(profile.grid(), profile.density, field, anisotropies[index])

    return {
        index: Equilibrium(one, solved.get(index) or dispersions(index)) for index, one in profiles.items()
    }


def _first_profile(index: int, halo: Halo) -> Profile:
    """The halo's profile, with the shortest taper if it has one."""
    try:
        profile = Profile.of(halo)
    except InputError as error:
        raise InputError(f"initial.{index}: {error}") from None
    radius = np.array([min(profile.scale_radius, profile.cutoff)])
    speed = np.sqrt(G * profile.enclosed_mass(radius) / radius)[0]
    if not speed < SPEED_OF_LIGHT:
        raise InputError(
            f"initial.{index}: Its circular speed would be {speed:.3g} km/s, beyond that of light. "
            "Check the units of its mass and radii."
        )
    if halo.velocities != "eddington":
        return profile
    tapered = SmoothlyTaperedProfile if (halo.anisotropy or 0) < -0.5 else Profile
    taper = SHORTEST_TAPER * profile.cutoff
    return tapered(profile.shape, profile.scale_radius, profile.scale_density, profile.cutoff, taper)


def _invert(profile: Profile, mass: Radial, anisotropy: Anisotropy) -> DistributionFunction:
    radius = profile.grid()
    return eddington.invert(radius, profile.density(radius), profile.slope(radius), mass, anisotropy)


def _taper_is_too_short(profile: Profile, distribution: DistributionFunction) -> bool:
    near_the_cut = distribution.radius > 0.7 * profile.cutoff
    return distribution.value[near_the_cut].min() < 0 and profile.taper < LONGEST_TAPER * profile.cutoff


def _check_sign(index: int, halo: Halo, profile: Profile, distribution: DistributionFunction) -> None:
    """Refuse a distribution function that is negative for more than a trace of the mass."""
    share, isotropic = distribution.negative_mass() / profile.total_mass, distribution.anisotropy == ISOTROPIC
    if share <= (_NEGLIGIBLE if isotropic else _TOLERABLE_IF_ANISOTROPIC):
        return
    where = f"inside {distribution.radius[distribution.value < 0].max():.3g} kpc"
    if halo.anisotropy_radius:
        model, remedy = f"equilibrium with anisotropy_radius = {halo.anisotropy_radius:g} kpc", "a larger one"
    elif halo.anisotropy:
        model, remedy = f"equilibrium with anisotropy = {halo.anisotropy:g}", "one nearer to 0"
    else:
        model, remedy = "isotropic equilibrium", "less central mass"
    finding = (
        f"initial.{index}: This {halo.kind} profile has no {model} {where}: its distribution function is "
        f"negative there, which affects {100 * share:.2g}% of its mass."
    )
    if share > _TOLERABLE or not isotropic:
        profiles = "a smoother or steeper table" if halo.table else "a steeper kind"
        raise InputError(f'{finding} Choose {remedy} or {profiles}, or set velocities = "jeans".')
    warnings.warn(f"{finding} It will grow a little denser there.", AccuracyWarning, stacklevel=2)


def _warn_of_radial_orbits(index: int, profile: Profile, mass: Radial, anisotropy: Anisotropy) -> None:
    radius = profile.grid()
    variance = jeans.solve(radius, profile.density, mass, anisotropy).variance
    radial = radius**2 * profile.density(radius) * variance
    ratio = np.trapezoid(radial, radius) / np.trapezoid(radial * (1 - anisotropy.beta(radius)), radius)
    if ratio > _RADIAL_ORBIT_INSTABILITY:
        warnings.warn(
            f"initial.{index}: Its orbits are so radial (2 K_r / K_t = {ratio:.2g}) that it may turn into a "
            "bar under its own gravity. Run it without scattering, and see whether it stays spherical.",
            AccuracyWarning,
            stacklevel=2,
        )
