"""Gravity on bare arrays, through the same graph as a run."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from daskbody.core.batch import Batch
from daskbody.core.constants import OPENING_ANGLE, SPLINE_SUPPORT
from daskbody.core.errors import InputError
from daskbody.engine import step
from daskbody.engine.chunk import from_batch
from daskbody.engine.parameters import Parameters
from daskbody.execution.cores import usable_cores
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted

_LEAST_SUPPORT = 1e-6  # kpc: stands for no softening, and keeps float32 finite


def _checked(position: ArrayLike, mass: ArrayLike, softening: ArrayLike) -> tuple[np.ndarray, ...]:
    if any(hasattr(value, "unit") for value in (position, mass, softening)):
        raise InputError("Give position, mass and softening as plain numbers in kpc and Msun, without units.")
    position = np.asarray(position, np.float64)
    if position.ndim != 2 or position.shape[1] != 3:
        raise InputError(f"position has the shape {position.shape}, and must have (particles, 3).")
    arrays = [position]
    for name, value in (
        ("mass", np.asarray(mass, np.float64)),
        ("softening", np.asarray(softening, np.float64)),
    ):
        if value.shape not in ((), (len(position),)):
            raise InputError(
                f"{name} has the shape {value.shape}. "
                f"Give one number, or one for each of {len(position)} particles."
            )
        arrays.append(np.broadcast_to(value, len(position)))
    for name, good, must in (
        ("position", np.isfinite(position).all(axis=1), "finite"),
        ("mass", np.isfinite(arrays[1]) & (arrays[1] > 0), "positive and finite"),
        ("softening", np.isfinite(arrays[2]) & (arrays[2] >= 0), "finite and not negative"),
    ):
        if not good.all():
            raise InputError(f"The {name} of particle {np.argmin(good)} must be {must}.")
    return tuple(arrays)


def accelerations(
    position: ArrayLike, mass: ArrayLike, softening: ArrayLike, threads: int | None = None, chunks: int = 1
) -> np.ndarray:
    """The tree's gravitational acceleration of each particle, in (km/s)²/kpc.

    `position` is (particles, 3) in kpc. `mass` in Msun and the Plummer-equivalent `softening` in kpc are
    each one number, or one for each particle.
    """
    position, mass, softening = _checked(position, mass, softening)
    if (threads is not None and threads < 1) or chunks < 1:
        raise InputError(f"threads is {threads} and chunks is {chunks}. Each must be at least 1.")
    count, result = len(position), np.zeros(position.shape)
    if count == 0:
        return result
    rules = Parameters(supports=(0.0,), scatters=(False,), opening_angle=OPENING_ANGLE, fixed_step=True)
    labels = np.zeros(count, np.uint8)
    chunk = from_batch(Batch(position, result, mass, np.arange(count), labels, labels), rules)
    chunk = replace(chunk, support=np.maximum(SPLINE_SUPPORT * softening, _LEAST_SUPPORT).astype(np.float32))
    state = step.begin(
        ThreadedExecutor(threads or usable_cores()), rules, [Persisted(("input", 0, 0), chunk)], chunks
    )
    for held in state.chunks:
        result[held.payload.id] = held.payload.acceleration.T
    return result
