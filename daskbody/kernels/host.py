"""Scatters particles off an analytic host, by virtual partners from its distribution function.

Every partner is drawn first, and then acts through the ordinary interaction, with its share of the host's
density for m Λ. That weights it by g σ(g), as a draw after the decision on an event would not.
"""

from typing import NamedTuple

import numpy as np

from .interaction import TOO_FAST, TOO_SLOW, Law, interact
from .jit import inline, kernel
from .random import mix, next_uniform
from .tree import Vector

PARTNERS = 4  # that a particle meets in each step, one after the other
# The columns of speeds are equally spaced in ln[u / (1 − u)], for the fraction u of slower particles.
# Equal steps in u would miss the fast tail, which in a cusp holds much of the energy.
LOGIT_RANGE = 16.0


class HostTables(NamedTuple):
    """A host over rows at r = exp(log_first_radius + row × log_step). Arrays are C-contiguous float64.

    They are interpolated linearly in the row and the column, and hold their end values beyond them.
    """

    centre: np.ndarray  # (3,), kpc
    cutoff: float  # kpc; there is no matter beyond it, whatever the rows say
    log_first_radius: float
    log_step: float
    log_density: np.ndarray  # (rows,): ln of Msun/kpc³
    dispersion: np.ndarray  # (rows,): one-dimensional, km/s
    speeds: np.ndarray  # (rows, logits): the inverse of the cumulative distribution of speeds, km/s


class Targets(NamedTuple):
    """A chunk's arrays."""

    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    id: np.ndarray
    step: np.ndarray


@inline
def _place(place: float, length: int) -> tuple[int, float]:
    """The entry of a table below this place, and the way from it to the next."""
    place = min(place, length - 1.0) if place > 0 else 0.0
    below = min(int(place), length - 2)
    return below, place - below


@inline
def _between(values: np.ndarray, below: int, along: float) -> float:
    return values[below] + along * (values[below + 1] - values[below])


@inline
def _partner(host: HostTables, row: int, outwards: float, stream: np.uint64) -> tuple[Vector, np.uint64]:
    """The velocity of a host particle."""
    slower, stream = next_uniform(stream)
    height, stream = next_uniform(stream)
    azimuth, stream = next_uniform(stream)
    columns = host.speeds.shape[1]
    column, along = _place((np.log(slower / (1 - slower)) / LOGIT_RANGE + 1) * (columns - 1) / 2, columns)
    inner, outer = _between(host.speeds[row], column, along), _between(host.speeds[row + 1], column, along)
    speed = inner + outwards * (outer - inner)
    sideways, angle = 2 * speed * np.sqrt(height * (1 - height)), 2 * np.pi * azimuth
    return (sideways * np.cos(angle), sideways * np.sin(angle), speed * (2 * height - 1)), stream


@inline
def _meet(v: Vector, w: Vector, exposure: float, stream: np.uint64, law: Law, tally: np.ndarray) -> Vector:
    """The velocity of a particle that had v, once it has met a partner that had w.

    The two are identical, so the one that is deflected by less than 90° is kept. A host particle that takes
    the place of a satellite's thus stays in the satellite.
    """
    g = v[0] - w[0], v[1] - w[1], v[2] - w[2]
    speed = np.sqrt(g[0] ** 2 + g[1] ** 2 + g[2] ** 2)
    tally[TOO_SLOW] += speed < law.tables.lowest_speed
    tally[TOO_FAST] += speed > law.tables.highest_speed
    luck, stream = next_uniform(stream)
    new = interact(g, exposure, luck, stream, law, tally)
    sign = 1.0 if new[0] * g[0] + new[1] * g[1] + new[2] * g[2] >= 0 else -1.0
    return (
        v[0] + (sign * new[0] - g[0]) / 2,
        v[1] + (sign * new[1] - g[1]) / 2,
        v[2] + (sign * new[2] - g[2]) / 2,
    )


@kernel
def scatter_off_host(
    members: np.ndarray,
    targets: Targets,
    top_step: float,
    host: HostTables,
    salt: np.uint64,
    law: Law,
    tally: np.ndarray,
    gained: np.ndarray,
) -> None:
    """Change the members' velocities for their steps, with `top_step` in kpc/(km/s).

    Adds to `tally`, and to the momentum and then the energy in `gained`.
    """
    position, velocity = targets.position, targets.velocity
    for particle in members:
        radius2 = 0.0
        for axis in range(3):
            radius2 += (position[axis, particle] - host.centre[axis]) ** 2
        if radius2 > host.cutoff**2 or targets.step[particle] == 0:
            continue
        place = (np.log(radius2) / 2 - host.log_first_radius) / host.log_step
        row, outwards = _place(place, len(host.log_density))
        density = np.exp(_between(host.log_density, row, outwards))
        exposure = density * targets.step[particle] * top_step / PARTNERS
        stream = mix(mix(np.uint64(targets.id[particle])) + salt)
        v = velocity[0, particle], velocity[1, particle], velocity[2, particle]
        for _ in range(PARTNERS):
            w, stream = _partner(host, row, outwards, stream)
            v = _meet(v, w, exposure, mix(stream ^ salt), law, tally)
        for axis in range(3):
            momentum = targets.mass[particle] * (v[axis] - velocity[axis, particle])
            gained[axis] += momentum
            gained[3] += momentum * (v[axis] + velocity[axis, particle]) / 2
            velocity[axis, particle] = v[axis]
