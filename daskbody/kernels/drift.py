"""The passes over all particles of a chunk that every step makes. Each takes a range of them.

A drift moves all particles along the parabola of their last acceleration: see `leapfrog`. Times are in
kpc/(km/s) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import count, lane_numbers, largest, load_where, maximum, minimum, smallest, splat, where
from .shuffles import append
from .tree import Vector

_BLOCK = 1024  # particles, which stay in the first two caches from one loop to the next


class Changing(NamedTuple):
    """The arrays of a chunk that a step changes in place."""

    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray
    potential: np.ndarray
    step: np.ndarray
    wanted: np.ndarray


class Drift(NamedTuple):
    time: float
    top_step: float  # Gyr
    ended: float  # in top steps: the longest step that ended as the drift began; 0 begins no new ones
    ending: float  # and the longest that ends with it
    frame: Vector  # the velocity about which the tree takes those of its particles


@inline
def _move(old: Changing, time: float, start: int, stop: int, moved: np.ndarray, shift: int) -> None:
    for axis in range(3):
        x, v = old.position[axis, start:stop], old.velocity[axis, start:stop]
        a, new = old.acceleration[axis, start:stop], moved[axis, shift + start : shift + stop]
        for k in range(len(x)):
            new[k] = x[k] + (v[k] + a[k] * (time / 2)) * time


@kernel
def drift_positions(
    old: Changing, time: float, start: int, stop: int, moved: np.ndarray, shift: int, bounds: np.ndarray
) -> None:
    """Into `moved`, `shift` places further on. The two rows of `bounds` are widened to hold them."""
    _move(old, time, start, stop, moved, shift)
    for axis in range(3):
        new = moved[axis, shift + start : shift + stop]
        low, high = splat(bounds[0, axis]), splat(bounds[1, axis])
        for at in range(0, len(new), WIDTH):
            present = lane_numbers() < len(new) - at
            values = where(present, load_where(new, at, present), new[0])
            low, high = minimum(values, low), maximum(values, high)
        bounds[0, axis], bounds[1, axis] = smallest(low), largest(high)


@inline
def _copy(source: np.ndarray, target: np.ndarray, start: int, stop: int) -> None:
    old, new = source[start:stop], target[start:stop]
    for k in range(len(old)):
        new[k] = old[k]


@inline
def _moved_copy(old: Changing, new: Changing, time: float, start: int, stop: int) -> None:
    _move(old, time, start, stop, new.position, 0)
    for axis in range(3):
        _copy(old.velocity[axis], new.velocity[axis], start, stop)
        _copy(old.acceleration[axis], new.acceleration[axis], start, stop)
    _copy(old.potential, new.potential, start, stop)
    _copy(old.step, new.step, start, stop)
    _copy(old.wanted, new.wanted, start, stop)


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


@inline
def _begin_steps(step: np.ndarray, wanted: np.ndarray, drift: Drift, start: int, stop: int) -> None:
    """Each particle whose step has ended takes the longest power-of-two step that it may."""
    for at in range(start, stop, WIDTH):
        present = lane_numbers() < stop - at
        if count(present & (load_where(step, at, present) <= drift.ended)):
            for k in range(at, min(at + WIDTH, stop)):
                fraction = drift.ended
                while fraction * drift.top_step > wanted[k] and step[k] <= drift.ended:
                    fraction /= 2
                step[k] = fraction if step[k] <= drift.ended else step[k]


@kernel
def begin_steps(step: np.ndarray, wanted: np.ndarray, drift: Drift, start: int, stop: int) -> None:
    _begin_steps(step, wanted, drift, start, stop)


@kernel
def drift_particles(
    old: Changing,
    new: Changing,
    copies: bool,
    kernel_size: np.ndarray,
    drift: Drift,
    start: int,
    stop: int,
    relative: np.ndarray,
    active: np.ndarray,
) -> tuple[int, float]:
    """Unless it `copies` from `old`, `new` has all that already, and its positions have drifted.

    Lists the particles that are now active. Returns their number, and the result of `relative_velocities`
    if `relative` has room for them.
    """
    found, fastest = 0, 0.0
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        if copies:
            _moved_copy(old, new, drift.time, first, last)
        for axis in range(3 if drift.time else 0):
            v, a = new.velocity[axis, first:last], new.acceleration[axis, first:last]
            for k in range(len(v)):
                v[k] += a[k] * drift.time
        if drift.ended:
            _begin_steps(new.step, new.wanted, drift, first, last)
        if relative.size:
            fastest = max(
                relative_velocities(new.velocity, kernel_size, drift.frame, first, last, relative), fastest
            )
        for at in range(first, last, WIDTH):
            present = lane_numbers() < last - at
            ends = present & (load_where(new.step, at, present) <= drift.ending)
            append(active, found, lane_numbers() + at, ends)
            found += count(ends)
    return found, fastest


@kernel
def reorder(source: np.ndarray, order: np.ndarray, start: int, stop: int, target: np.ndarray) -> None:
    """Both are (rows, particles). A place beyond the source's end is left as it is."""
    for row in range(len(source)):
        old, new, chosen = source[row], target[row, start:stop], order[start:stop]
        for k in range(len(new)):
            if chosen[k] < len(old):
                new[k] = old[np.uint32(chosen[k])]
