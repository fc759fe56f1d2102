"""Velocities for a halo's particles, from its distribution function or its Jeans dispersions."""

import numpy as np

from daskbody.initial.directions import directions
from daskbody.physics.haloes.anisotropy import ISOTROPIC
from daskbody.physics.haloes.eddington import SPEED_FRACTIONS, DistributionFunction
from daskbody.physics.haloes.jeans import Dispersions


def draw_velocities(
    model: DistributionFunction | Dispersions,
    radius: np.ndarray,
    outward: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """One velocity at each radius. `outward` holds the particles' radial unit vectors."""
    if isinstance(model, Dispersions):
        return _gaussian(model, radius, outward, rng)
    speed = _speeds(model, radius, rng)[:, None]
    direction = directions(len(radius), rng)
    if model.anisotropy == ISOTROPIC:
        return speed * direction
    # The factor L^(−2β₀) gives the squared cosine of the angle to the radius a beta distribution.
    cosine_squared = rng.beta(0.5, 1 - model.anisotropy.central, len(radius))[:, None]
    radial, tangential = (
        part / np.linalg.norm(part, axis=1, keepdims=True) for part in _split(direction, outward)
    )
    sine_squared = (1 - cosine_squared) / model.anisotropy.stretch(radius)[:, None]
    return speed * (np.sqrt(cosine_squared) * radial + np.sqrt(sine_squared) * tangential)


def _speeds(model: DistributionFunction, radius: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each is drawn as a fraction of the escape speed, at the nearest radius of the table."""
    rows = np.arange(len(model.radius))
    place = np.interp(np.log(radius), np.log(model.radius), rows)
    nearest = np.minimum(np.rint(place).astype(int), len(rows) - 3)
    order = np.argsort(nearest, kind="stable")
    used, starts = np.unique(nearest[order], return_index=True)
    fraction = rng.random(len(radius))
    for row, members in zip(used, np.split(order, starts[1:]), strict=True):
        below = model.cumulative_speeds(row)
        fraction[members] = np.interp(fraction[members] * below[-1], below, SPEED_FRACTIONS)
    return fraction * np.sqrt(2 * np.interp(place, rows, model.potential))


def _gaussian(
    model: Dispersions, radius: np.ndarray, outward: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """As in Fischer et al. 2021, section 3.4."""
    dispersion = np.sqrt(np.interp(radius, model.radius, model.variance))
    velocity = dispersion[:, None] * rng.standard_normal((len(radius), 3))
    _, tangential = _split(velocity, outward)
    return velocity + (np.sqrt(1 - model.anisotropy.beta(radius)) - 1)[:, None] * tangential


def _split(vectors: np.ndarray, outward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radial and the tangential part of each vector."""
    radial = (vectors * outward).sum(axis=1, keepdims=True) * outward
    return radial, vectors - radial
