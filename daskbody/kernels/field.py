"""What gravity's kernels know of one target, and the columns of its row of the field, with G = 1."""

from typing import Any, NamedTuple

import numpy as np

from .jit import inline
from .lanes import Lanes, load_register, total
from .tree import Vector

# After the acceleration come sums: the potential; Σ m/r³, smoothed over some particle spacings; and its rate
# of change. Then maxima: the rate that a node asks for; that of a pair; a typical pair's m/(s g²).
POTENTIAL, TIDAL, TIDAL_CHANGE, NODE_RATE, PAIR_RATE, DEFLECTION, COLUMNS = range(3, 10)


class Target(NamedTuple):
    particle: Any  # int64: in the tree that is walked, or -1
    position: Vector
    place: Vector  # float32, about the centre of its group
    velocity: Vector
    mass: np.float32
    support: np.float32


def aligned(length: int) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no register's load spans two."""
    spare = np.empty(length + 16, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % 16
    return spare[start : start + length]


@inline
def separation(rows: np.ndarray, at: int, stride: int, origin: Vector) -> Lanes:
    """From `origin` to a register of vectors, whose components lie `stride` apart."""
    x, y = load_register(rows, at) - origin[0], load_register(rows, at + stride) - origin[1]
    return x, y, load_register(rows, at + 2 * stride) - origin[2]


@inline
def dot(a: Lanes, b: Lanes) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def squared(d: Lanes) -> Lanes:
    return dot(d, d)


@inline
def add_sums(field: np.ndarray, sums: Lanes) -> None:
    """Of the acceleration and the potential."""
    for column in range(4):
        field[column] += total(sums[column])
