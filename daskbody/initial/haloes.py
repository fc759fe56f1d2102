"""Haloes in equilibrium, alone or in the potential that they share with others at their place."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.components import Halo
from daskbody.config.particles import Particles
from daskbody.core.constants import G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial import eddington, jeans
from daskbody.initial.isotropy import directions, without_drift
from daskbody.initial.profiles import Profile, Radial
from daskbody.initial.source import Source, generated
from daskbody.initial.surroundings import central_particles, external_masses, together

SHORTEST_TAPER = 0.1  # in cutoffs
LONGEST_TAPER = 2.0
_TAPER_GROWTH = 1.2
_UNCUT = 100.0  # in cutoffs; the pressure from further out is below 1e-5 of that at the cut
# The share of a halo's mass that may lack an equilibrium: without a word, and with a warning.
_NEGLIGIBLE, _TOLERABLE = 1e-4, 5e-3
_SPEED_OF_LIGHT = 299_792.458  # km/s


@dataclass(frozen=True)
class Equilibrium:
    """A halo's mass and velocities over radius."""

    profile: Profile
    velocities: eddington.Distribution | jeans.Dispersions


def plan_haloes(config: Config) -> dict[int, Source]:
    """The haloes, by their index among the [[initial]] entries."""
    sources = {}
    for index, equilibrium in find_equilibria(config).items():
        halo = config.initial[index]
        assert isinstance(halo, Halo)
        draw = partial(_draw, halo, equilibrium)
        sources[index] = generated(halo.species, halo.particles, (config.seed, index), draw)
    return sources


def find_equilibria(config: Config) -> dict[int, Equilibrium]:
    """Each halo's equilibrium, by its index among the [[initial]] entries."""
    left = {index: entry for index, entry in enumerate(config.initial) if isinstance(entry, Halo)}
    found: dict[int, Equilibrium] = {}
    while left:
        first = next(iter(left.values()))
        group = {index: left.pop(index) for index in list(left) if together(left[index], first)}
        found |= _settle(group, config)
    return found


def _settle(group: dict[int, Halo], config: Config) -> dict[int, Equilibrium]:
    """Solve for haloes that share a potential. A longer taper changes it, so all are then solved again."""
    first = next(iter(group.values()))
    external, points = external_masses(config, first), central_particles(config, first)
    profiles = {
        index: Profile.of(halo, SHORTEST_TAPER * halo.outer_radius if halo.velocities == "eddington" else 0.0)
        for index, halo in group.items()
    }

    def attracting_mass(haloes: dict[int, Profile], radius: np.ndarray) -> np.ndarray:
        parts: list[Radial] = list(external)
        if config.gravity.enabled or not external:
            parts += [*points, *(profile.enclosed_mass for profile in haloes.values())]
        return np.sum([part(radius) for part in parts], axis=0)

    for index, profile in profiles.items():
        _check_speed(index, profile)
    while True:
        mass = partial(attracting_mass, profiles)
        solved = {index: eddington.invert(one, mass) for index, one in profiles.items() if one.taper}
        too_short = [index for index in solved if _taper_is_too_short(profiles[index], solved[index])]
        if not too_short:
            break
        for index in too_short:
            profiles[index] = replace(profiles[index], taper=_TAPER_GROWTH * profiles[index].taper)
    for index, distribution in solved.items():
        _check_sign(index, profiles[index], distribution)
    uncut = {
        index: replace(profile, cutoff=_UNCUT * max(profile.cutoff, profile.scale_radius))
        for index, profile in profiles.items()
        if group[index].velocities == "jeans_uncut"
    }
    endless_mass = partial(attracting_mass, profiles | uncut)
    hotter = {index: jeans.solve(profile, endless_mass) for index, profile in uncut.items()}
    return {
        index: Equilibrium(profile, solved.get(index) or hotter.get(index) or jeans.solve(profile, mass))
        for index, profile in profiles.items()
    }


def _taper_is_too_short(profile: Profile, distribution: eddington.Distribution) -> bool:
    near_the_cut = distribution.radius > 0.7 * profile.cutoff
    return distribution.value[near_the_cut].min() < 0 and profile.taper < LONGEST_TAPER * profile.cutoff


def _check_speed(index: int, profile: Profile) -> None:
    radius = np.array([min(profile.scale_radius, profile.cutoff)])
    speed = np.sqrt(G * profile.enclosed_mass(radius) / radius)[0]
    if not speed < _SPEED_OF_LIGHT:
        raise InputError(
            f"initial.{index}: Its circular speed would be {speed:.3g} km/s, beyond that of light. "
            "Check the units of its mass and radii."
        )


def _check_sign(index: int, profile: Profile, distribution: eddington.Distribution) -> None:
    share = distribution.negative_mass() / profile.total_mass
    if share <= _NEGLIGIBLE:
        return
    reach = distribution.radius[distribution.value < 0].max()
    finding = (
        f"initial.{index}: This {profile.kind} profile has no isotropic equilibrium inside {reach:.3g} kpc, "
        f"where it is too flat for the potential; {100 * share:.2g}% of its mass is affected."
    )
    if share > _TOLERABLE:
        raise InputError(
            f'{finding} Choose a steeper kind or less central mass, or set velocities = "jeans".'
        )
    warnings.warn(f"{finding} Its centre will grow a little denser.", AccuracyWarning, stacklevel=2)


def _draw(halo: Halo, equilibrium: Equilibrium, count: int, rng: np.random.Generator) -> Particles:
    profile, grid = equilibrium.profile, equilibrium.profile.grid()
    enclosed = profile.enclosed_mass(grid)
    share = 1 - rng.random(count)
    radius = np.exp(np.interp(np.log(share * enclosed[-1]), np.log(enclosed), np.log(grid)))
    # The positions are not shifted to their centre of mass: that is set by the few outermost particles,
    # and would carry the cusp away from its place.
    position = radius[:, None] * directions(count, rng) + halo.position
    velocity = without_drift(equilibrium.velocities.draw(radius, rng)) + halo.velocity
    return Particles(position, velocity, enclosed[-1] / halo.particles, halo.species)
