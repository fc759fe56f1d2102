"""Lets listed pairs interact, each seeing the velocities that the one before left.

The list is cut into stretches, and each round takes the next pair of every stretch unless it shares a
particle with one already taken. The pairs of a round are thus independent, and turn as vectors.
"""

from typing import NamedTuple

import numpy as np

from .interaction import DISSIPATED, STRONG, TOO_FAST, TOO_SLOW, Law, across, interact, look_up
from .jit import inline, kernel
from .lanes import (
    WIDTH,
    Lanes,
    convert,
    count,
    lane_numbers,
    load,
    maximum,
    rsqrt,
    splat,
    sqrt,
    store,
    total,
    where,
)
from .pairs import Pairs
from .random import stream_of, uniform

_STRETCHES = 64
_STAMPS = 8192


class Round(NamedTuple):
    cursor: np.ndarray  # by stretch: its next pair
    stamp: np.ndarray  # by the low bits of a particle: the last round that took it
    labels: np.ndarray  # by pair: rows first, second, draw
    exposure: np.ndarray
    motion: (
        np.ndarray
    )  # by pair: rows of g, which become its change; the two masses, which become shares of it
    luck: np.ndarray  # by pair: its draw for an event if it needs `interact`, and else -1
    stream: np.ndarray


def new_round() -> Round:
    return Round(
        np.empty(_STRETCHES, np.int64),
        np.zeros(_STAMPS, np.uint8),
        np.zeros((3, _STRETCHES), np.int32),
        np.zeros(_STRETCHES, np.float32),
        np.ones((5, _STRETCHES)),
        np.empty(_STRETCHES, np.float32),
        np.empty(_STRETCHES, np.uint64),
    )


@inline
def _take(
    pairs: Pairs, length: int, velocity: np.ndarray, mass: np.ndarray, mark: np.uint8, now: Round
) -> int:
    """Stamps that collide by their low bits only make a pair wait for a later round."""
    taken, stretch = np.uint64(0), -(-length // _STRETCHES)
    for lane in range(_STRETCHES):
        if now.cursor[lane] >= min((lane + 1) * stretch, length):
            continue
        pair = np.uint64(now.cursor[lane])
        i, j = np.uint32(pairs.first[pair]), np.uint32(pairs.second[pair])
        if (now.stamp[i & (_STAMPS - 1)] == mark) | (now.stamp[j & (_STAMPS - 1)] == mark):
            continue
        now.stamp[i & (_STAMPS - 1)] = now.stamp[j & (_STAMPS - 1)] = mark
        now.cursor[lane] += 1
        now.labels[0, taken], now.labels[1, taken], now.labels[2, taken] = i, j, pairs.draw[pair]
        now.exposure[taken] = pairs.exposure[pair]
        for axis in range(3):
            now.motion[axis, taken] = velocity[axis, i] - velocity[axis, j]
        now.motion[3, taken], now.motion[4, taken] = mass[i], mass[j]
        taken += np.uint64(1)
    return np.int64(taken)


@inline
def _circle(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of a uniform azimuth: Taylor series over half the circle, and a bit for the side."""
    x = (uniform(bits) - 0.5) * np.pi
    x2 = x * x
    sine = x * (
        1 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040 + x2 * (1 / 362880 - x2 * (1 / 39916800)))))
    )
    cosine = 1 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * (1 / 40320 - x2 * (1 / 3628800)))))
    return where((bits & 1) == 0, cosine, 0 - cosine), sine


@inline
def _rotation(g: Lanes, direction: Lanes, turn: Lanes, bits: Lanes) -> Lanes:
    """The change of g when it turns by the angle whose 1 − cos θ is `turn`: the paper's drag plus kick.

    That is a reflection in the plane normal to n = ĝ sin(θ/2) + e cos(θ/2), with e across g. Any n keeps
    the length of g, so n may be float32 while energy holds to the rounding of float64.
    """
    x, y, z = direction
    cosine, sine = _circle(bits)
    side = across(x, y, z, where(z < 0, -1.0, splat(np.float32(1))), cosine, sine)
    forward, sideways = sqrt(0.5 * turn), sqrt(1 - 0.5 * turn)
    nx = convert(forward * x + sideways * side[0], np.float64)
    ny = convert(forward * y + sideways * side[1], np.float64)
    nz = convert(forward * z + sideways * side[2], np.float64)
    excess = nx * nx + ny * ny + nz * nz - 1  # about 1e-6, so the series below is 1/|n|² to rounding
    amount = where(turn > 0, -2 * (g[0] * nx + g[1] * ny + g[2] * nz) * (1 - excess * (1 - excess)), 0.0)
    return amount * nx, amount * ny, amount * nz


@inline
def _turn_gently(now: Round, at: int, taken: int, salt: np.uint64, law: Law, tally: np.ndarray) -> int:
    """Replace g by its change for the pairs that are weak and have no event. Returns how many others."""
    tables, present = law.tables, lane_numbers() < taken - at
    g = load(now.motion[0], at), load(now.motion[1], at), load(now.motion[2], at)
    x, y, z = convert(g[0], np.float32), convert(g[1], np.float32), convert(g[2], np.float32)
    speed2 = x * x + y * y + z * z
    inverse = rsqrt(maximum(speed2, 1e-30))
    speed = speed2 * inverse
    path = where(present & (speed2 > 1e-30), speed * load(now.exposure, at), 0.0)
    turn, chance = look_up(tables.frequent, speed) * path, look_up(tables.rare, speed) * path
    tally[TOO_SLOW] += count((path > 0) & (speed < tables.lowest_speed))
    tally[TOO_FAST] += count((path > 0) & (speed > tables.highest_speed))

    stream = stream_of(load(now.labels[2], at), salt)
    luck = uniform(convert(stream >> 32, np.int32))
    special = (luck < chance) | (turn + chance > STRONG) | (turn > (0.0 if law.drag_only else np.inf))
    turn = where(special, 0.0, turn)
    change = _rotation(g, (x * inverse, y * inverse, z * inverse), turn, convert(stream, np.int32))

    mass_i, mass_j = load(now.motion[3], at), load(now.motion[4], at)
    share = mass_j / (mass_i + mass_j)
    if tables.energy_loss > 0:
        rate = convert(turn, np.float64) * tables.energy_loss
        shrink = rate * (1 - rate * (1 / 2 - rate * (1 / 6 - rate * (1 / 24))))  # 1 − exp(−rate)
        change = (
            change[0] - shrink * (g[0] + change[0]),
            change[1] - shrink * (g[1] + change[1]),
            change[2] - shrink * (g[2] + change[2]),
        )
        energy = 0.5 * mass_i * share * (g[0] * g[0] + g[1] * g[1] + g[2] * g[2])
        tally[DISSIPATED] += total(where(present, energy * shrink * (2 - shrink), 0.0))
    for axis in range(3):
        store(now.motion[axis], at, where(special, g[axis], change[axis]))
    store(now.motion[4], at, share)
    store(now.luck, at, where(special, luck, -1.0))
    store(now.stream, at, stream)
    return count(special)


@inline
def _turn_fully(now: Round, k: int, law: Law, tally: np.ndarray) -> None:
    g = now.motion[0, k], now.motion[1, k], now.motion[2, k]
    new = interact(g, np.float64(now.exposure[k]), np.float64(now.luck[k]), now.stream[k], law, tally)
    for axis in range(3):
        now.motion[axis, k] = new[axis] - g[axis]
        if law.tables.energy_loss > 0 or law.drag_only:
            tally[DISSIPATED] += 0.5 * now.motion[3, k] * now.motion[4, k] * (g[axis] ** 2 - new[axis] ** 2)


@kernel
def collide(
    pairs: Pairs,
    length: int,
    velocity: np.ndarray,
    mass: np.ndarray,
    salt: np.uint64,
    law: Law,
    now: Round,
    tally: np.ndarray,
) -> None:
    """Change `velocity` in place by the first `length` pairs, and add to `tally`."""
    for lane in range(_STRETCHES):
        now.cursor[lane] = lane * -(-length // _STRETCHES)
    left, mark = length, np.uint8(0)
    while left:
        mark = np.uint8(mark + 1)
        taken, special = _take(pairs, length, velocity, mass, mark, now), 0
        for at in range(0, taken, WIDTH):
            special += _turn_gently(now, at, taken, salt, law, tally)
        for k in range(taken if special else 0):
            if now.luck[k] >= 0:
                _turn_fully(now, k, law, tally)
        for k in range(taken):
            i, j, share = np.uint32(now.labels[0, k]), np.uint32(now.labels[1, k]), now.motion[4, k]
            for axis in range(3):
                change = now.motion[axis, k]
                velocity[axis, i] += share * change
                velocity[axis, j] -= (1 - share) * change
        left -= taken
