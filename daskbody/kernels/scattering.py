"""Lets listed pairs interact, each seeing the velocities that the one before left.

The list is cut into stretches, and each round takes the next pair of every stretch unless it shares a
particle with one already taken. The pairs of a round are thus independent, and turn as vectors.
"""

from typing import NamedTuple

import numpy as np

from .interaction import DISSIPATED, STRONG, TOO_FAST, TOO_SLOW, Law, across, interact, look_up
from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import (
    Lanes,
    absolute,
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
from .random import mix, stream_of, uniform
from .shuffles import append, gather

_STRETCHES = 32  # more would push a round's particles out of the first-level cache
_STAMPS = 8192


class Round(NamedTuple):
    cursor: np.ndarray  # by stretch: rows of its next pair, and its end
    stamp: np.ndarray  # by the low bits of a particle: the last round that took it
    offered: np.ndarray  # by stretch: rows of its next pair's two particles, and whether both are free
    taken: np.ndarray  # rows of the pair, its first and its second particle
    motion: np.ndarray  # by pair: rows of the change of g, and the first particle's share of that
    luck: np.ndarray  # by pair: its draw for an event if it needs `interact`, and else -1


def new_round() -> Round:
    return Round(
        np.empty((2, _STRETCHES), np.int32),
        np.zeros(_STAMPS, np.uint8),
        np.zeros((3, _STRETCHES), np.int32),
        np.zeros((3, _STRETCHES), np.int32),
        np.empty((4, _STRETCHES)),
        np.empty(_STRETCHES, np.float32),
    )


@inline
def _take(pairs: Pairs, mark: np.uint8, now: Round) -> int:
    """Stamps that collide by their low bits only make a pair wait for a later round."""
    cursor, end, stamp = now.cursor[0], now.cursor[1], now.stamp
    first, second, free = now.offered[0], now.offered[1], now.offered[2]
    for at in range(0, _STRETCHES, WIDTH):
        left = load(cursor, at) < load(end, at)
        pair = where(left, load(cursor, at), 0)
        store(first, at, gather(pairs.first, pair))
        store(second, at, gather(pairs.second, pair))
        store(free, at, where(left, splat(np.int32(1)), 0))
    for lane in range(_STRETCHES):
        if free[lane]:
            i, j = first[lane] & (_STAMPS - 1), second[lane] & (_STAMPS - 1)
            if (stamp[i] == mark) | (stamp[j] == mark):
                free[lane] = 0
            else:
                stamp[i] = stamp[j] = mark
    taken = 0
    for at in range(0, _STRETCHES, WIDTH):
        chosen = load(free, at) > 0
        append(now.taken[0], taken, load(cursor, at), chosen)
        append(now.taken[1], taken, load(first, at), chosen)
        append(now.taken[2], taken, load(second, at), chosen)
        store(cursor, at, load(cursor, at) + load(free, at))
        taken += count(chosen)
    return taken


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
def _only_events(law: Law) -> bool:
    return bool(len(law.tables.frequent) == 1 and law.tables.frequent[0] == 0)


@inline
def _difference(values: np.ndarray, i: Lanes, j: Lanes) -> Lanes:
    return gather(values, i) - gather(values, j)


@inline
def _turn_gently(
    pairs: Pairs,
    velocity: np.ndarray,
    mass: np.ndarray,
    now: Round,
    at: int,
    taken: int,
    salt: np.uint64,
    law: Law,
    tally: np.ndarray,
) -> int:
    """Find the change of g for the pairs that are weak and have no event. Returns how many others."""
    tables, present = law.tables, lane_numbers() < taken - at
    pair, i, j = where(present, load(now.taken[0], at), 0), load(now.taken[1], at), load(now.taken[2], at)
    g = _difference(velocity[0], i, j), _difference(velocity[1], i, j), _difference(velocity[2], i, j)
    x, y, z = convert(g[0], np.float32), convert(g[1], np.float32), convert(g[2], np.float32)
    speed2 = x * x + y * y + z * z
    inverse = rsqrt(maximum(speed2, 1e-30))
    speed = speed2 * inverse
    exposure = gather(pairs.exposure, pair)  # negative for a trial of `thinning`, which is never split
    path = where(present & (speed2 > 1e-30), speed * absolute(exposure), 0.0)
    turn, chance = look_up(tables.frequent, speed) * path, look_up(tables.rare, speed) * path
    tally[TOO_SLOW] += count((path > 0) & (speed < tables.lowest_speed))
    tally[TOO_FAST] += count((path > 0) & (speed > tables.highest_speed))

    stream = stream_of(gather(pairs.draw, pair), salt)
    luck = uniform(convert(stream >> 32, np.int32))
    strong = (turn + chance > STRONG) & (exposure > 0)
    special = (luck < chance) | strong | (turn > (0.0 if law.drag_only else np.inf))
    mass_i, mass_j = gather(mass, i), gather(mass, j)
    share = mass_j / (mass_i + mass_j)
    store(now.motion[3], at, share)
    store(now.luck, at, where(special, luck, -1.0))
    if _only_events(law):
        return count(special)

    turn = where(special, 0.0, turn)
    change = _rotation(g, (x * inverse, y * inverse, z * inverse), turn, convert(stream, np.int32))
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
        store(now.motion[axis], at, change[axis])
    return count(special)


@inline
def _turn_fully(
    pairs: Pairs,
    velocity: np.ndarray,
    mass: np.ndarray,
    now: Round,
    k: int,
    salt: np.uint64,
    law: Law,
    tally: np.ndarray,
) -> None:
    pair, i, j = now.taken[0, k], now.taken[1, k], now.taken[2, k]
    g = velocity[0, i] - velocity[0, j], velocity[1, i] - velocity[1, j], velocity[2, i] - velocity[2, j]
    stream = mix(np.uint64(np.uint32(pairs.draw[pair])) + salt)
    exposure, luck = np.float64(pairs.exposure[pair]), np.float64(now.luck[k])
    if exposure < 0:  # A trial has become an event: one weak interaction that is sure to have it.
        exposure, luck = -1e-6 * exposure, np.float64(0)
    new = interact(g, exposure, luck, stream, law, tally)
    for axis in range(3):
        now.motion[axis, k] = new[axis] - g[axis]
        if law.tables.energy_loss > 0 or law.drag_only:
            tally[DISSIPATED] += 0.5 * mass[i] * now.motion[3, k] * (g[axis] ** 2 - new[axis] ** 2)


@kernel
def collide(
    pairs: Pairs,
    velocity: np.ndarray,
    mass: np.ndarray,
    salt: np.uint64,
    law: Law,
    now: Round,
    tally: np.ndarray,
) -> None:
    """Change `velocity` in place, and add to `tally`."""
    left, mark = len(pairs.first), np.uint8(0)
    for lane in range(_STRETCHES):
        now.cursor[0, lane], now.cursor[1, lane] = lane * left // _STRETCHES, (lane + 1) * left // _STRETCHES
    vx, vy, vz = velocity[0], velocity[1], velocity[2]
    only_events = _only_events(law)
    while left:
        mark = np.uint8(mark + 1)
        taken, special = _take(pairs, mark, now), 0
        for at in range(0, taken, WIDTH):
            special += _turn_gently(pairs, velocity, mass, now, at, taken, salt, law, tally)
        for k in range(taken if special else 0):
            if now.luck[k] >= 0:
                _turn_fully(pairs, velocity, mass, now, k, salt, law, tally)
        for k in range(taken if special or not only_events else 0):
            if only_events and now.luck[k] < 0:
                continue
            i, j, share = np.uint32(now.taken[1, k]), np.uint32(now.taken[2, k]), now.motion[3, k]
            x, y, z = now.motion[0, k], now.motion[1, k], now.motion[2, k]
            vx[i], vy[i], vz[i] = vx[i] + share * x, vy[i] + share * y, vz[i] + share * z
            vx[j], vy[j], vz[j] = vx[j] - (1 - share) * x, vy[j] - (1 - share) * y, vz[j] - (1 - share) * z
        left -= taken
