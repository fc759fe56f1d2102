"""Particles for the haloes among the [[initial]] entries."""

from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.halo import Halo
from daskbody.config.particles import Particles
from daskbody.initial.directions import directions, without_drift
from daskbody.initial.equilibrium import Equilibrium, find_equilibria
from daskbody.initial.source import Source, count_and_mass, generated
from daskbody.initial.velocities import draw_velocities


def plan_haloes(config: Config) -> dict[int, Source]:
    """The haloes, by their index among the [[initial]] entries."""
    sources = {}
    for index, equilibrium in find_equilibria(config).items():
        halo = config.initial[index]
        assert isinstance(halo, Halo)
        count, mass = count_and_mass(index, halo, equilibrium.profile.total_mass)
        draw = partial(_draw, halo, equilibrium, mass)
        sources[index] = generated(halo.species, count, (config.seed, index), draw)
    return sources


def _draw(
    halo: Halo, equilibrium: Equilibrium, particle_mass: float, count: int, rng: np.random.Generator
) -> Particles:
    profile, grid = equilibrium.profile, equilibrium.profile.grid()
    enclosed = profile.enclosed_mass(grid)
    fraction = 1 - rng.random(count)
    radius = np.exp(np.interp(np.log(fraction * enclosed[-1]), np.log(enclosed), np.log(grid)))
    outward = directions(count, rng)
    # The positions are not shifted to their centre of mass: that is set by the few outermost particles,
    # and would carry the cusp away from its place.
    position = radius[:, None] * outward + halo.position
    velocity = without_drift(draw_velocities(equilibrium.velocities, radius, outward, rng)) + halo.velocity
    return Particles(position, velocity, particle_mass, halo.species)
