"""Uniform boxes: at rest, Maxwellian, or with one speed in random directions."""

import math
from functools import partial

import numpy as np

from daskbody.config.components import UniformBox
from daskbody.config.fields import ORIGIN
from daskbody.config.particles import Particles
from daskbody.config.sections import PeriodicBox
from daskbody.initial.directions import balanced_directions, without_drift
from daskbody.initial.source import Source, count_and_mass, generated


def plan_box(index: int, entry: UniformBox, space: PeriodicBox | None, seed: int) -> Source:
    """The box, in the middle of periodic space unless it has a position."""
    sides = entry.size or (space.size if space else 0.0,) * 3
    centre = entry.position or ((space.size / 2,) * 3 if space else ORIGIN)
    mass = entry.mass or (entry.density or 0.0) * math.prod(sides)
    count, particle_mass = count_and_mass(index, entry, mass)
    draw = partial(_draw, entry, np.array(centre), np.array(sides), particle_mass)
    return generated(entry.species, count, (seed, index), draw)


def _draw(
    entry: UniformBox,
    centre: np.ndarray,
    sides: np.ndarray,
    mass: float,
    count: int,
    rng: np.random.Generator,
) -> Particles:
    position = centre + sides * rng.uniform(-0.5, 0.5, (count, 3))
    if entry.speed:
        velocity = entry.speed * balanced_directions(count, rng)
    else:
        velocity = without_drift(rng.normal(0, entry.dispersion or 0.0, (count, 3)))
    return Particles(position, velocity + entry.velocity, mass, entry.species)
