"""Uniform boxes: at rest, Maxwellian, or with one speed in random directions."""

import math
from functools import partial

import numpy as np

from daskbody.config.components import UniformBox
from daskbody.config.fields import ORIGIN
from daskbody.config.particles import Particles
from daskbody.config.sections import PeriodicBox
from daskbody.initial.isotropy import balanced_directions, without_drift
from daskbody.initial.source import Source, generated


def plan_box(entry: UniformBox, space: PeriodicBox | None, seed: tuple[int, ...]) -> Source:
    """The box, in the middle of periodic space unless it has a position."""
    sides = entry.size or (space.size if space else 0.0,) * 3
    centre = entry.position or ((space.size / 2,) * 3 if space else ORIGIN)
    mass = entry.mass or (entry.density or 0.0) * math.prod(sides)
    draw = partial(_draw, entry, np.array(centre), np.array(sides), mass / entry.particles)
    return generated(entry.species, entry.particles, seed, draw)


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
