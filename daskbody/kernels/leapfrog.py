"""Kick-drift-kick, in the form that keeps every velocity in step with its position.

A drift moves all particles along the parabola of their last acceleration a₀. At the end of its step Δt a
particle has then had the opening kick, the drift and a closing kick by a₀; adding (a₁ − a₀) Δt/2 turns
that into the true closing kick. In between, a passive particle's velocity is the predicted one.

Times are in kpc/(km/s) unless they say otherwise, and each kernel takes the range from `start` to `stop`.
"""

from typing import NamedTuple

import numpy as np

from .field import DEFLECTION, NODE_RATE, PAIR_RATE, POTENTIAL, TIDAL, TIDAL_CHANGE
from .jit import kernel
from .lane_type import WIDTH
from .lanes import lane_numbers, largest, load_where, maximum, minimum, smallest, splat, where
from .tree import Tree, Vector

_STRONG = 30  # negligible deflections: a pair that can make more is always resolved
_ALL_NEW = 0.15  # of g²: after so large a change of velocity, nothing that was foreseen holds
BINS_PER_OCTAVE = 8
BINS = 256 * BINS_PER_OCTAVE  # a positive float32's bin is its exponent and three more bits


class StepRule(NamedTuple):
    orbit: float  # G/c², where a step is at most c/√(G Σ m/r³)
    negligible: float  # the field's DEFLECTION at which pairs may ask for no more than the tidal field
    km_per_s: float  # in kpc/Gyr


@kernel
def drift_positions(
    position: np.ndarray,
    velocity: np.ndarray,
    acceleration: np.ndarray,
    time: float,
    start: int,
    stop: int,
    moved: np.ndarray,
    shift: int,
    bounds: np.ndarray,
) -> None:
    """Into `moved`, `shift` places further on. The two rows of `bounds` are widened to hold them."""
    for axis in range(3):
        x, v, a = position[axis, start:stop], velocity[axis, start:stop], acceleration[axis, start:stop]
        new = moved[axis, shift + start : shift + stop]
        for k in range(len(x)):
            new[k] = x[k] + (v[k] + a[k] * (time / 2)) * time
        low, high = splat(bounds[0, axis]), splat(bounds[1, axis])
        for at in range(0, len(x), WIDTH):
            present = lane_numbers() < len(x) - at
            values = where(present, load_where(new, at, present), new[0])
            low, high = minimum(values, low), maximum(values, high)
        bounds[0, axis], bounds[1, axis] = smallest(low), largest(high)


@kernel
def drift_velocities(
    velocity: np.ndarray, acceleration: np.ndarray, time: float, start: int, stop: int
) -> None:
    for axis in range(3):
        v, a = velocity[axis, start:stop], acceleration[axis, start:stop]
        for k in range(len(v)):
            v[k] += a[k] * time


@kernel
def relative_velocities(
    velocity: np.ndarray, kernel_size: np.ndarray, frame: Vector, start: int, stop: int, relative: np.ndarray
) -> float:
    """Velocities about `frame`, in float32. Returns the highest such speed of a particle that scatters."""
    for axis in range(3):
        v, new = velocity[axis, start:stop], relative[axis, start:stop]
        for k in range(len(v)):
            new[k] = v[k] - frame[axis]
    highest = splat(np.float32(0))
    for at in range(start, stop, WIDTH):
        scatters = load_where(kernel_size, at, lane_numbers() < stop - at) > 0
        x, y = load_where(relative[0], at, scatters), load_where(relative[1], at, scatters)
        z = load_where(relative[2], at, scatters)
        highest = maximum(x * x + y * y + z * z, highest)
    return np.sqrt(largest(highest))


@kernel
def begin_steps(
    step: np.ndarray, wanted: np.ndarray, top_step: float, longest: float, start: int, stop: int
) -> None:
    """Give each particle whose step has ended the longest power-of-two step within `wanted` and `longest`.

    `wanted` and `top_step` are in Gyr, and `step` and `longest` in top steps.
    """
    for k in range(start, stop):
        if step[k] <= longest:
            fraction = longest
            while fraction * top_step > wanted[k]:
                fraction /= 2
            step[k] = fraction


@kernel
def list_active(step: np.ndarray, longest: float, start: int, stop: int, active: np.ndarray) -> int:
    found = 0
    for k in range(start, stop):
        active[found] = k
        found += step[k] <= longest
    return found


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


@kernel
def tidal_steps(active: np.ndarray, field: np.ndarray, rule: StepRule, wanted: np.ndarray) -> None:
    """The steps in Gyr that the tidal field and close passes allow.

    Like those of `close_passes`, the tidal field's rate ν is that of the middle of the step: ν + ½ d ln ν/dt.
    """
    for k in range(len(active)):
        tidal = np.sqrt(rule.orbit * field[k, TIDAL])
        if tidal > 0:
            tidal += min(max(field[k, TIDAL_CHANGE] / (4 * field[k, TIDAL]), -tidal / 2), tidal)
        pair, importance = np.float64(field[k, PAIR_RATE]), field[k, DEFLECTION] / rule.negligible
        rate = max(field[k, NODE_RATE], min(pair, tidal * importance) if importance < _STRONG else pair)
        wanted[active[k]] = 1 / (rule.km_per_s * (rate if rate > tidal else tidal))


@kernel
def list_deflected(
    active: np.ndarray,
    deflection: np.ndarray,
    old: Tree,
    velocity: np.ndarray,
    least: float,
    found: np.ndarray,
) -> int:
    """Those whose DEFLECTION, times their change of velocity squared over g², passes `least`."""
    listed = 0
    for k in range(len(active)):
        particle, change = active[k], np.float32(0)
        for axis in range(3):
            change += (velocity[axis, particle] - old.velocity[axis, particle]) ** 2
        share = change * deflection[k] * old.support[particle] / (2 * old.mass[particle])
        found[listed] = particle
        listed += min(share, _ALL_NEW) * deflection[k] > least and old.kernel_size[particle] > 0
    return listed


@kernel
def count_steps(
    step: np.ndarray, wanted: np.ndarray, longest: float, start: int, stop: int, bins: np.ndarray
) -> int:
    """Count the active particles by the step that they want. Returns the one with the shortest, or -1."""
    bits, first, shortest = wanted.view(np.uint32), -1, np.float32(np.inf)
    for k in range(start, stop):
        if step[k] <= longest:
            bins[(bits[k] >> 20) & (BINS - 1)] += 1
            if not wanted[k] >= shortest:  # NaN counts as a step of zero
                first, shortest = k, wanted[k] if wanted[k] > 0 else np.float32(0)
    return first
