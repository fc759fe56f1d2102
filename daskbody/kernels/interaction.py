"""One pair's interaction in full: events, splitting and dissipation.

Every interaction turns the pair's relative velocity g and leaves its centre of mass alone. This scalar
code takes the cases that the vector code in `scattering` leaves: events and strong interactions.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline
from .lanes import Lanes, convert, largest, maximum, minimum, splat, view
from .random import next_uniform
from .shuffles import gather
from .tables import ANGLE_STRIDE, LOWEST_OCTAVE, SPEEDS, STEP_BITS, ScatteringTables
from .tree import Vector

STRONG = 0.1  # an interaction is split when its 1 − cos θ and its chance of an event add up to more
_PIECE = 0.05
_FORGETFUL = 20.0  # σ_viscosity g m Λ Δt beyond which the direction is as good as random
_MOST_PIECES = 100_000
_SLOWEST, _FASTEST = float(SPEEDS[0]), float(SPEEDS[-1] * (1 - 1e-6))

EVENTS, SPLITS, DISSIPATED, TOO_SLOW, TOO_FAST, STRONGEST = range(6)


class Law(NamedTuple):
    tables: ScatteringTables
    viscosity: np.ndarray  # σ_viscosity of both parts, at SPEEDS or constant
    drag_only: bool  # for the paper's deceleration problems: no perpendicular kick
    event_loss: np.ndarray  # the fraction of the pair's energy that an event loses, at SPEEDS or constant


@inline
def _table_place(speed: Lanes) -> tuple[Lanes, Lanes]:
    bits = view(minimum(maximum(speed, _SLOWEST), _FASTEST), np.int32) - ((127 + LOWEST_OCTAVE) << 23)
    rest = 23 - STEP_BITS
    return bits >> rest, convert(bits & ((1 << rest) - 1), np.float32) * 2.0**-rest


@inline
def look_up(table: np.ndarray, speed: Lanes) -> Lanes:
    if len(table) == 1:
        return splat(np.float32(table[0]))
    at, along = _table_place(speed)
    low, high = convert(gather(table, at), np.float32), convert(gather(table[1:], at), np.float32)
    return low + along * (high - low)


@inline
def at_speed(table: np.ndarray, speed: float) -> float:
    return table[0] if len(table) == 1 else largest(look_up(table, splat(np.float32(speed))))


@inline
def length(g: Vector) -> float:
    return np.sqrt(g[0] ** 2 + g[1] ** 2 + g[2] ** 2)


@inline
def across(x: Lanes, y: Lanes, z: Lanes, sign: Lanes, cosine: Lanes, sine: Lanes) -> Lanes:
    """The unit vector at an azimuth about the unit vector (x, y, z), where `sign` is that of z.

    The basis is that of Duff et al. (2017, JCGT 6, 1), which is singular nowhere.
    """
    along = cosine * sign * x + sine * y
    share = along / (sign + z)
    return cosine - share * x, sine * sign - share * y, 0 - along


@inline
def _turned(g: Vector, turn: float, azimuth: float, scale: float) -> Vector:
    """g turned by the angle whose 1 − cos θ is `turn`, and then scaled."""
    speed = length(g)
    if speed == 0:
        return g
    sign = 1.0 if g[2] >= 0 else -1.0
    side = across(
        g[0] / speed,
        g[1] / speed,
        g[2] / speed,
        sign,
        np.cos(2 * np.pi * azimuth),
        np.sin(2 * np.pi * azimuth),
    )
    keep, kick = scale * (1 - turn), scale * speed * np.sqrt(max(turn * (2 - turn), 0.0))
    return keep * g[0] + kick * side[0], keep * g[1] + kick * side[1], keep * g[2] + kick * side[2]


@inline
def _event_turn(tables: ScatteringTables, speed: float, quantile: float) -> float:
    """Invert the law of angles, interpolated between the two nearest speeds."""
    slower = faster = tables.cumulative[0]
    along = 0.0
    if len(tables.cumulative) > 1:
        at, rest = _table_place(splat(np.float32(speed)))
        place = (np.float64(largest(convert(at, np.float32))) + largest(rest)) / ANGLE_STRIDE
        slower, faster, along = tables.cumulative[int(place)], tables.cumulative[int(place) + 1], place % 1
    low, high, below, above = 0, len(tables.turns) - 1, 0.0, 1.0
    while high - low > 1:
        middle = (low + high) // 2
        share = slower[middle] + along * (faster[middle] - slower[middle])
        if share <= quantile:
            low, below = middle, share
        else:
            high, above = middle, share
    return tables.turns[low] + (tables.turns[high] - tables.turns[low]) * (quantile - below) / (above - below)


@inline
def interact(
    g: Vector, exposure: float, luck: float, stream: np.uint64, law: Law, tally: np.ndarray
) -> Vector:
    """The relative velocity after the whole exposure. `luck` decides on the first event."""
    loss = law.tables.energy_loss
    for piece in range(_MOST_PIECES + 1):
        speed = length(g)
        turn = at_speed(law.tables.frequent, speed) * speed * exposure
        chance = at_speed(law.tables.rare, speed) * speed * exposure
        share = _PIECE / (turn + chance) if turn + chance > STRONG else 1.0
        if piece == 0 and share < 1:
            tally[SPLITS] += 1
            tally[STRONGEST] = max(tally[STRONGEST], turn + chance)
        azimuth, stream = next_uniform(stream)
        quantile, stream = next_uniform(stream)
        # Cooling slows the pair and with it the rate, so it is followed piece by piece to the end.
        forgetful = loss == 0 and at_speed(law.viscosity, speed) * speed * exposure > _FORGETFUL
        if not law.drag_only and (forgetful or piece == _MOST_PIECES):
            tally[EVENTS] += np.floor(chance + luck)
            return _turned(g, 2 * quantile, azimuth, 1.0)
        if law.drag_only:
            g = _turned(g, 0.0, 0.0, 1 - share * turn)
        elif turn > 0:
            g = _turned(g, share * turn, azimuth, np.exp(-loss * share * turn))
        if luck < share * chance:
            azimuth, stream = next_uniform(stream)
            kept = np.sqrt(max(1 - at_speed(law.event_loss, speed), 0.0))
            g = _turned(g, _event_turn(law.tables, speed, quantile), azimuth, kept)
            tally[EVENTS] += 1
        if share == 1:
            break
        exposure *= 1 - share
        luck, stream = next_uniform(stream)
    return g
