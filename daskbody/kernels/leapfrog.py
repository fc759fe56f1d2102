"""Kick-drift-kick, in the form that keeps every velocity in step with its position.

A drift moves all particles along the parabola of their last acceleration a₀. At the end of its step Δt a
particle has then had the opening kick, the drift and a closing kick by a₀; adding (a₁ − a₀) Δt/2 turns
that into the true closing kick. In between, a passive particle's velocity is the predicted one.

Times are in kpc/(km/s) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from .field import DEFLECTION, NODE_RATE, PAIR_RATE, POTENTIAL, TIDAL, TIDAL_CHANGE
from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import count, lane_numbers, load_where

_STRONG = 30  # negligible deflections: a pair that can make more is always resolved
BINS_PER_OCTAVE = 8
BINS = 256 * BINS_PER_OCTAVE  # a positive float32's bin is its exponent and three more bits


class StepRule(NamedTuple):
    orbit: float  # G/c², where a step is at most c/√(G Σ m/r³)
    negligible: float  # the field's DEFLECTION at which pairs may ask for no more than the tidal field
    km_per_s: float  # in kpc/Gyr


@kernel
def close_steps(
    active: np.ndarray,
    field: np.ndarray,
    constant: float,
    step: np.ndarray,
    top_step: float,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Take `constant` times the field into the active particles' velocity, acceleration and potential."""
    velocity, acceleration, potential = state
    for k in range(len(active)):
        particle = active[k]
        for axis in range(3):
            new = np.float32(constant * field[k, axis])
            change = np.float64(new) - acceleration[axis, particle]
            velocity[axis, particle] += change * step[particle] * (top_step / 2)
            acceleration[axis, particle] = new
        potential[particle] = constant * field[k, POTENTIAL]


@inline
def _tidal_rate(row: np.ndarray, rule: StepRule) -> float:
    """Like those of `close_passes`, the rate ν is that of the middle of the step: ν + ½ d ln ν/dt."""
    tidal = np.sqrt(rule.orbit * row[TIDAL])
    if tidal > 0:
        tidal += min(max(row[TIDAL_CHANGE] / (4 * row[TIDAL]), -tidal / 2), tidal)
    return tidal


@kernel
def tidal_steps(active: np.ndarray, field: np.ndarray, rule: StepRule, wanted: np.ndarray) -> None:
    """The steps in Gyr that the tidal field and close passes allow."""
    for k in range(len(active)):
        tidal = _tidal_rate(field[k], rule)
        pair, importance = np.float64(field[k, PAIR_RATE]), field[k, DEFLECTION] / rule.negligible
        rate = max(field[k, NODE_RATE], min(pair, tidal * importance) if importance < _STRONG else pair)
        wanted[active[k]] = 1 / (rule.km_per_s * (rate if rate > tidal else tidal))


@kernel
def steps_without_passes(
    active: np.ndarray,
    field: np.ndarray,
    rule: StepRule,
    step: np.ndarray,
    longest: float,
    wanted: np.ndarray,
) -> None:
    """As `tidal_steps`, but blind to single particles, and only for those whose `step` has ended."""
    for k in range(len(active)):
        if step[active[k]] <= longest:
            tidal, rate = _tidal_rate(field[k], rule), np.float64(field[k, NODE_RATE])
            wanted[active[k]] = 1 / (rule.km_per_s * (rate if rate > tidal else tidal))


@kernel
def count_steps(
    step: np.ndarray, wanted: np.ndarray, longest: float, start: int, stop: int, bins: np.ndarray
) -> int:
    """Count the active particles by the step that they want. Returns the one with the shortest, or -1."""
    bits, first, shortest = wanted.view(np.uint32), -1, np.float32(np.inf)
    for at in range(start, stop, WIDTH):
        present = lane_numbers() < stop - at
        for k in range(
            at, min(at + WIDTH, stop) if count(present & (load_where(step, at, present) <= longest)) else at
        ):
            bins[(bits[k] >> 20) & (BINS - 1)] += step[k] <= longest
            if not wanted[k] >= shortest and step[k] <= longest:  # NaN counts as a step of zero
                first, shortest = k, wanted[k] if wanted[k] > 0 else np.float32(0)
    return first
