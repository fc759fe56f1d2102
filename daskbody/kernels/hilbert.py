"""Places along a Hilbert curve, by the transposed algorithm of Skilling (2004, AIP Conf. Proc. 707, 381)."""

import numpy as np

from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import Lanes, convert, lane_numbers, load_where, maximum, minimum, store, where

BITS = 21


@inline
def _cell(coordinate: Lanes, corner: float, size: float) -> Lanes:
    """Points outside the cube count as on its surface."""
    return convert(minimum(maximum((coordinate - corner) * (2.0**BITS / size), 0.0), 2.0**BITS - 1), np.int32)


@inline
def _turn(x: Lanes, other: Lanes, bit: int) -> tuple[Lanes, Lanes]:
    """Below `bit`, reflect x if `other` has that bit, and else swap the two."""
    swap = where((other & bit) != 0, 0, (x ^ other) & (bit - 1))
    return where((other & bit) != 0, x ^ (bit - 1), x ^ swap), other ^ swap


@inline
def _every_third_bit(cell: Lanes) -> Lanes:
    x = convert(cell, np.int64)
    x = (x | x << 32) & 0x1F00000000FFFF
    x = (x | x << 16) & 0x1F0000FF0000FF
    x = (x | x << 8) & 0x100F00F00F00F00F
    x = (x | x << 4) & 0x10C30C30C30C30C3
    return (x | x << 2) & 0x1249249249249249


@kernel
def fill_keys(position: np.ndarray, cube: np.ndarray, start: int, stop: int, keys: np.ndarray) -> None:
    """`cube` is a corner and a size. Whole lanes are stored, so `keys` needs slack at its end."""
    for at in range(start, stop, WIDTH):
        present = lane_numbers() < stop - at
        x = _cell(load_where(position[0], at, present), cube[0], cube[3])
        y = _cell(load_where(position[1], at, present), cube[1], cube[3])
        z = _cell(load_where(position[2], at, present), cube[2], cube[3])
        for level in range(BITS - 1, 0, -1):
            bit = 1 << level
            x = where((x & bit) != 0, x ^ (bit - 1), x)
            x, y = _turn(x, y, bit)
            x, z = _turn(x, z, bit)
        y ^= x
        z ^= y
        gray = z >> 1
        for shift in (1, 2, 4, 8, 16):
            gray ^= gray >> shift
        key = _every_third_bit(x ^ gray) << 2 | _every_third_bit(y ^ gray) << 1 | _every_third_bit(z ^ gray)
        store(keys, at, key)
