"""A live Plummer host that is resolved only where a satellite passes through it, as in a zoom simulation.

Scattering needs host particles of the satellite's own particle mass, and a thousand times as many. All are
drawn, but only those that will come near the satellite are kept. Heavier, collisionless particles stand for
the others. Nothing here uses the tables of an analytic host. Units are G = M = scale radius = 1.
"""

from collections.abc import Iterator

import numpy as np

from daskbody.verify.boxes import directions

Phase = tuple[np.ndarray, np.ndarray]  # positions and velocities, each (3, n)
COARSENING = 40  # the heavy particles' mass, over that of the light ones
_LOT = 50_000  # particles that are drawn and followed at once


def _sample(count: int, random: np.random.Generator) -> Phase:
    """(v/v_escape)² has a beta distribution (Aarseth, Hénon & Wielen 1974)."""
    radius = (random.uniform(1e-12, 0.9995, count) ** (-2 / 3) - 1) ** -0.5
    speed = np.sqrt(2 / np.hypot(radius, 1) * random.beta(1.5, 4.5, count))
    return radius * directions(count, random).T, speed * directions(count, random).T


def orbits(start: Phase, step: float, steps: int) -> Iterator[np.ndarray]:
    """The positions in the smooth host, at the start and after each step."""
    position, velocity = (np.array(values, order="C") for values in start)
    yield position.copy()
    for _ in range(steps):
        position += step / 2 * velocity
        squared = 1 + np.einsum("an,an->n", position, position)
        velocity -= position * (step / (squared * np.sqrt(squared)))
        position += step / 2 * velocity
        yield position.copy()


def zoomed_host(count: int, path: np.ndarray, step: float, reach: float, seed: int) -> tuple[Phase, Phase]:
    """Of `count` particles: those that come within `reach` of the satellite, and heavy ones for the rest.

    `path` is (times, 3, 1): the satellite's position after each step.
    """
    random, light, heavy = np.random.default_rng(seed), [], []
    for _ in range(count // _LOT):
        lot, near = _sample(_LOT, random), np.zeros(_LOT, bool)
        for position, satellite in zip(orbits(lot, step, len(path) - 1), path, strict=True):
            position -= satellite
            near |= np.einsum("an,an->n", position, position) < reach**2
        light.append(np.array(lot)[..., near])
        heavy.append(np.array(lot)[..., ~near][..., ::COARSENING])
    fine, coarse = np.concatenate(light, axis=-1), np.concatenate(heavy, axis=-1)
    return (fine[0], fine[1]), (coarse[0], coarse[1])
