"""Reactions between a ground and an excited state, within one species.

An event keeps the pair's centre of mass, sets g′² = g² + 2Q/μ_reduced, and draws a new direction
isotropically. Each particle that goes down releases m v_k²/2 of Q, and each that goes up takes as much.
"""

from typing import NamedTuple

import numpy as np

from .interaction import DISSIPATED, EVENTS, SPLITS, STRONG, STRONGEST, at_speed, length
from .jit import inline, kernel
from .pairs import Pairs
from .random import mix, next_uniform

_MOST_EVENTS = 1000  # of one pair in one step, by when it has long reached its equilibrium


class Reactions(NamedTuple):
    """The exothermic reactions of one species. Process 2k is reaction k, and 2k + 1 is its reverse."""

    sigma: np.ndarray  # (reactions, SPEEDS): σ_total
    excited: np.ndarray  # (reactions, 2) int64: how many of the pair are, before and after
    # σ_up g_high² over σ_down g_low², by detailed balance; zero if there is no reverse.
    reverse: np.ndarray
    kick_velocity: float


@inline
def _rate(reactions: Reactions, process: int, excited: int, speed: float) -> float:
    """σ g for a pair with so many excited particles."""
    k, upward = process >> 1, process & 1
    if reactions.excited[k, upward] != excited:
        return 0.0
    if not upward:
        return at_speed(reactions.sigma[k], speed) * speed
    flips = reactions.excited[k, 0] - reactions.excited[k, 1]
    slower2 = speed * speed - 2 * flips * reactions.kick_velocity**2
    if slower2 <= 0:
        return 0.0
    return reactions.reverse[k] * at_speed(reactions.sigma[k], np.sqrt(slower2)) * slower2 / speed


@inline
def _event(
    i: int,
    j: int,
    excited: int,
    particles: tuple[np.ndarray, np.ndarray, np.ndarray],
    kick_velocity: float,
    stream: np.uint64,
    tally: np.ndarray,
) -> np.uint64:
    """Leave so many of the pair `excited`."""
    velocity, mass, state = particles
    which, stream = next_uniform(stream)
    cosine, stream = next_uniform(stream)
    azimuth, stream = next_uniform(stream)
    new_i = int(which < 0.5) if excited == 1 else excited // 2
    new_j = excited - new_i
    released = (mass[i] * (state[i] - new_i) + mass[j] * (state[j] - new_j)) * kick_velocity**2 / 2
    share = mass[j] / (mass[i] + mass[j])
    g = velocity[0, i] - velocity[0, j], velocity[1, i] - velocity[1, j], velocity[2, i] - velocity[2, j]
    speed2 = g[0] ** 2 + g[1] ** 2 + g[2] ** 2 + 2 * released / (mass[i] * share)
    if speed2 < 0:  # unequal masses have moved the threshold
        return stream
    speed, cosine, azimuth = np.sqrt(speed2), 2 * cosine - 1, 2 * np.pi * azimuth
    sideways = speed * np.sqrt(1 - cosine * cosine)
    new = sideways * np.cos(azimuth), sideways * np.sin(azimuth), speed * cosine
    for axis in range(3):
        velocity[axis, i] += share * (new[axis] - g[axis])
        velocity[axis, j] -= (1 - share) * (new[axis] - g[axis])
    state[i], state[j] = new_i, new_j
    tally[EVENTS] += 1
    tally[DISSIPATED] -= released
    return stream


@kernel
def react(
    pairs: Pairs,
    velocity: np.ndarray,
    mass: np.ndarray,
    state: np.ndarray,
    salt: np.uint64,
    reactions: Reactions,
    tallies: np.ndarray,
) -> None:
    """Change `velocity` and `state` in place, and add to the row of `tallies` of each process.

    A pair goes from event to event through its exposure (Gillespie 1976, J. Comput. Phys. 22, 403), so
    detailed balance holds however strong it is.
    """
    for k in range(len(pairs.first)):
        i, j, exposure = pairs.first[k], pairs.second[k], np.float64(pairs.exposure[k])
        stream = mix(np.uint64(np.uint32(pairs.draw[k])) + salt)
        for event in range(_MOST_EVENTS):
            speed = length(
                (
                    velocity[0, i] - velocity[0, j],
                    velocity[1, i] - velocity[1, j],
                    velocity[2, i] - velocity[2, j],
                )
            )
            excited, rate = np.int64(state[i] + state[j]), 0.0
            for process in range(len(tallies)):
                rate += _rate(reactions, process, excited, speed)
            if event == 0 and rate * exposure > STRONG:
                tallies[0, SPLITS] += 1
                tallies[0, STRONGEST] = max(tallies[0, STRONGEST], rate * exposure)
            luck, stream = next_uniform(stream)
            if luck >= rate * exposure:  # the usual case, which needs no logarithm
                break
            exposure += np.log1p(-luck) / rate
            if exposure <= 0:
                break
            choice, stream = next_uniform(stream)
            choice *= rate
            for process in range(len(tallies)):
                choice -= _rate(reactions, process, excited, speed)
                if choice < 0:
                    after, particles = (
                        reactions.excited[process >> 1, 1 - (process & 1)],
                        (velocity, mass, state),
                    )
                    stream = _event(i, j, after, particles, reactions.kick_velocity, stream, tallies[process])
                    break
