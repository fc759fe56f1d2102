"""Kick-drift-kick, in the form that keeps every velocity in step with its position.

A drift moves all particles along the parabola of their last acceleration a₀. At the end of its step Δt a
particle has then had the opening kick, the drift and a closing kick by a₀; adding (a₁ − a₀) Δt/2 turns
that into the true closing kick. In between, a passive particle's velocity is the predicted one.
"""

import numpy as np

from .jit import kernel
from .lanes import WIDTH, lane_numbers, largest, load_where, maximum, splat, where
from .tree import Vector, offsets


@kernel
def drift(
    old: tuple[np.ndarray, np.ndarray],
    acceleration: np.ndarray,
    time: float,
    start: int,
    stop: int,
    new: tuple[np.ndarray, np.ndarray],
) -> None:
    """From `old` positions and velocities to `new` ones. `time` is in kpc / (km/s)."""
    for axis in range(3):
        x, v, a = old[0][axis, start:stop], old[1][axis, start:stop], acceleration[axis, start:stop]
        new_x, new_v = new[0][axis, start:stop], new[1][axis, start:stop]
        for k in range(len(x)):
            new_x[k] = x[k] + (v[k] + a[k] * (time / 2)) * time
            new_v[k] = v[k] + a[k] * time


@kernel
def begin_steps(step: np.ndarray, wanted: np.ndarray, top_step: float, longest: float) -> None:
    """Give each particle whose step has ended the longest power-of-two step within `wanted` and `longest`."""
    for k in range(len(step)):
        if step[k] <= longest:
            fraction = longest
            while fraction * top_step > wanted[k]:
                fraction /= 2
            step[k] = fraction


@kernel
def close_steps(
    active: np.ndarray,
    field: np.ndarray,
    start: int,
    stop: int,
    step: np.ndarray,
    top_step: float,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Take the new `field` of the active particles into their velocity, acceleration and potential."""
    velocity, acceleration, potential = state
    for k in range(start, stop):
        particle = active[k]
        for axis in range(3):
            change = np.float64(field[axis, k]) - acceleration[axis, particle]
            velocity[axis, particle] += change * step[particle] * (top_step / 2)
            acceleration[axis, particle] = field[axis, k]
        potential[particle] = field[3, k]


@kernel
def highest_speed(
    velocity: np.ndarray, kernel_size: np.ndarray, frame: Vector, start: int, stop: int
) -> float:
    """Among the particles that scatter, relative to `frame`."""
    highest = splat(np.float32(0))
    for at in range(start, stop, WIDTH):
        scatters = load_where(kernel_size, at, lane_numbers() < stop - at) > 0
        x, y, z = offsets(velocity, at, scatters, frame, 0.0)
        highest = where(scatters, maximum(highest, x * x + y * y + z * z), highest)
    return np.sqrt(largest(highest))
