"""The overlap Λ of two cubic-spline kernels (Fischer et al. 2021, eq. 13 and appendix A).

The table holds Λ h_max³ over h_min/h_max and d/(h_i + h_j). Both lie in [0, 1], so no pair falls off it.
"""

import functools

import numpy as np

from .jit import inline, kernel
from .lanes import Lanes, convert, maximum, minimum, sqrt
from .shuffles import gather

_RATIOS, _DISTANCES = 64, 256
_ROW = _DISTANCES + 2  # one spare row and column let the interpolation touch the far edges
SELF_OVERLAP = 491 / (157.5 * np.pi)  # Λ h³ of a kernel with itself


@inline
def _spline(u: float) -> float:
    return 8 / np.pi * (1 - 6 * u * u * (1 - u) if u < 0.5 else 2 * (1 - u) ** 3)


@inline
def _moment_beyond(u: float) -> float:
    """∫ s W(s) ds from u to 1."""
    if u < 0.5:
        return 8 / np.pi * (7 / 80 - u * u * (0.5 - u * u * (1.5 - 1.2 * u)))
    rest = max(1 - u, 0.0)
    return 8 / np.pi * rest**4 * (0.5 - 0.4 * rest)


@kernel
def _tabulate(table: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> None:
    """Each shell of the smaller kernel sees the mean of the larger over a sphere, which is analytic."""
    for row in range(_RATIOS + 1):
        ratio = max(row / _RATIOS, 1e-5)
        for column in range(_DISTANCES):
            d = max(column / _DISTANCES * (1 + ratio), 1e-5)
            value = 0.0
            for k in range(len(nodes)):
                u, r = nodes[k], nodes[k] * ratio
                mean = (_moment_beyond(abs(r - d)) - _moment_beyond(r + d)) / (2 * r * d)
                value += weights[k] * 4 * np.pi * u * u * _spline(u) * mean
            table[row * _ROW + column] = value


@functools.cache
def overlap_table() -> np.ndarray:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    table = np.zeros((_RATIOS + 2) * _ROW, np.float32)
    _tabulate(table, np.append(nodes + 1, nodes + 3) / 4, np.append(weights, weights) / 4)
    return table


@inline
def overlap(table: np.ndarray, distance2: Lanes, size_a: Lanes, size_b: Lanes) -> Lanes:
    inverse = 1 / maximum(size_a, size_b)
    ratio = minimum(minimum(size_a, size_b) * inverse, 1.0) * _RATIOS
    distance = minimum(sqrt(distance2) / (size_a + size_b), 1.0) * _DISTANCES
    row, column = convert(ratio, np.int32), convert(distance, np.int32)
    up, along = ratio - convert(row, np.float32), distance - convert(column, np.float32)
    at = row * _ROW + column
    low = gather(table, at) * (1 - along) + gather(table[1:], at) * along
    high = gather(table[_ROW:], at) * (1 - along) + gather(table[_ROW + 1 :], at) * along
    return (low + up * (high - low)) * inverse * inverse * inverse
