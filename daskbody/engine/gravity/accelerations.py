"""Gravity on bare arrays, through the same graph as a run."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from daskbody.core.batch import Batch
from daskbody.core.constants import OPENING_ANGLE, SPLINE_SUPPORT
from daskbody.core.errors import InputError
from daskbody.engine import start
from daskbody.engine.chunk import from_batch
from daskbody.engine.parameters import Parameters
from daskbody.execution.cores import usable_cores
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted


def _checked(position: ArrayLike, mass: ArrayLike, softening: ArrayLike) -> tuple[np.ndarray, ...]:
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
        ("mass", np.isfinite(arrays[1]) & (arrays[1] >= 0), "finite and not negative"),
        ("softening", np.isfinite(arrays[2]) & (arrays[2] >= 0), "finite and not negative"),
    ):
        if not good.all():
            raise InputError(f"The {name} of particle {np.argmin(good)} must be {must}.")
    return tuple(arrays)


def accelerations(
    position: ArrayLike,
    mass: ArrayLike,
    softening: ArrayLike,
    threads: int | None = None,
    chunks: int = 1,
    period: float = 0.0,
) -> np.ndarray:
    """The tree's gravitational acceleration of each particle, in (km/s)²/kpc.

    `position` is (particles, 3) in kpc. `mass` in Msun and the Plummer-equivalent `softening` in kpc are
    each one number, or one for each particle.
    """
    position, mass, softening = _checked(position, mass, softening)
    if (threads is not None and threads < 1) or chunks < 1:
        raise InputError(f"threads is {threads} and chunks is {chunks}. Each must be at least 1.")
    if period and SPLINE_SUPPORT * softening.max(initial=0) > period / 2:
        raise InputError(
            f"The softening reaches {SPLINE_SUPPORT} times its length, which is more than half the period."
        )
    count, result = len(position), np.zeros(position.shape)
    if count == 0:
        return result
    parameters = Parameters(
        supports=(0.0,), scatters=(False,), opening_angle=OPENING_ANGLE, fixed_step=True, period=period
    )
    labels = np.zeros(count, np.uint8)
    chunk = from_batch(Batch(position, result, mass, np.arange(count), labels, labels), parameters)
    pieces = [
        Persisted(("input", 0, 0), replace(chunk, support=(SPLINE_SUPPORT * softening).astype(np.float32)))
    ]
    del chunk
    for held in start.from_pieces(
        ThreadedExecutor(threads or usable_cores()), parameters, pieces, chunks
    ).chunks:
        part = held.payload
        total = part.acceleration + part.mesh_acceleration if period else part.acceleration
        for column, values in zip(result.T, total, strict=True):
            column[part.id] = values
    if not np.isfinite(result).all():
        raise InputError(
            f"Particle {np.argmin(np.isfinite(result).all(axis=1))} is so close to another that their force "
            "is beyond single precision. Give a larger softening."
        )
    return result
