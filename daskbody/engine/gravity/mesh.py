"""The mesh of periodic gravity: its size, the split between it and the tree, and its Green's function.

The mesh carries the field of each particle as if it were a cloud of density ∝ (1 − u²)³, with u = r/r_cut.
The tree adds the rest, which is exactly zero beyond r_cut. Everything here has G = 1.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

CUT_IN_CELLS = 5.0
# Cells per particle spacing. The finer mesh leaves less to the tree, and is taken while its memory is small.
_FASTEST, _LEANEST, _SMALL_MESH = 2, 1.5, 128
_FEWEST_CELLS = 24
_CENTRAL_POTENTIAL = 315 / 128  # the depth of the cloud's, in m/r_cut


@dataclass(frozen=True)
class Mesh:
    period: float
    side: int  # cells along an edge

    @property
    def scale(self) -> float:
        """Cells per length."""
        return self.side / self.period

    @property
    def cut(self) -> float:
        """r_cut"""
        return CUT_IN_CELLS / self.scale

    def gradient(self) -> np.ndarray:
        """−ik along an axis, in the order of the FFT. The Nyquist mode has no direction."""
        numbers = np.fft.fftfreq(self.side, 1 / self.side)
        numbers[2 * abs(numbers) > self.side - 0.5] = 0
        return (-2j * math.pi / self.period * numbers).astype(np.complex64)

    def potential_offset(self, mass: np.ndarray, total_mass: float) -> np.ndarray:
        """Takes out a particle's own cloud, and the mean of the tree's potential over the box."""
        mean = 4 * math.pi * total_mass / self.period**3 * self.cut**2 / 22
        return mass * (_CENTRAL_POTENTIAL / self.cut) + mean


@functools.cache
def default_side(particles: int) -> int:
    from scipy.fft import next_fast_len

    spacings = particles ** (1 / 3)
    side = min(_FASTEST * spacings, max(_LEANEST * spacings, _SMALL_MESH))
    return next_fast_len(max(round(side), _FEWEST_CELLS), real=True)


@functools.lru_cache(8)
def greens_function(side: int, first_row: int, last_row: int) -> np.ndarray:
    """φ_k per transformed cell mass, for cells of length 1; by |k_x|, these rows of k_y, and k_z.

    It is the one with the least error in the force (Hockney & Eastwood 1988, eq. 8-22): with the window W and
    the cloud's transform S, −4π Σ W² S k·k_m/k_m² / (k² [Σ W²]²) over the aliases k_m.
    """
    rows, half = np.arange(first_row, last_row), np.arange(side // 2 + 1)
    k = np.ix_(half, np.minimum(rows, side - rows), half)
    cloud = _cloud_over_k2(side)
    total = np.zeros(np.broadcast_shapes(*(axis.shape for axis in k)))
    for shifts in itertools.product((0, side), repeat=3):  # W² S falls as k⁻¹³, so the nearest ones suffice
        alias = [axis - shift for axis, shift in zip(k, shifts, strict=True)]
        window = math.prod(np.sinc(axis / side) ** 8 for axis in alias)
        total += window * cloud[_dot(alias, alias)] * _dot(k, alias)
    sines = (np.sin(math.pi * axis / side) ** 2 for axis in k)
    all_windows = math.prod(1 - s * (4 / 3 - s * (2 / 5 - s * 4 / 315)) for s in sines)
    return (-(side**2) / math.pi * total / (np.maximum(_dot(k, k), 1) * all_windows**2)).astype(np.float32)


def _cloud_over_k2(side: int) -> np.ndarray:
    """S/k², by k² in units of the fundamental mode. The mean density has no field."""
    from scipy.special import spherical_jn

    k2 = np.arange(1, 3 * side**2 + 1)
    x = 2 * math.pi * CUT_IN_CELLS / side * np.sqrt(k2)
    return np.append(0.0, 945 * spherical_jn(4, x) / x**4 / k2)


def _dot(a: Sequence[np.ndarray], b: Sequence[np.ndarray]) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
