"""How long a particle's step may be. All steps are in Gyr."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.kernels.overlap import SELF_OVERLAP
from daskbody.kernels.tables import SPEEDS, ScatteringTables

# A scattering step is never so short that partners pass less than this share of the kernel. The mean
# free path is then about 1/60 of the kernel, shorter steps resolve nothing, and interactions are split.
SHORTEST_PASSAGE = 0.01


def gravity_step(acceleration: np.ndarray, softening: np.ndarray, accuracy: float) -> np.ndarray:
    """√(2 η ε / |a|), as in GADGET (Springel 2005, eq. 34). `acceleration` is (3, n)."""
    size = np.sqrt(np.einsum("an,an->n", acceleration, acceleration, dtype=np.float64))
    with np.errstate(divide="ignore"):
        return np.sqrt(2 * accuracy * softening / size) / KM_PER_S


@dataclass(frozen=True)
class RateCeiling:
    """The most that g σ(g) reaches over a range of speeds: exact for a law with one peak, else too high."""

    up_to: np.ndarray
    beyond: np.ndarray

    @classmethod
    def of(cls, tables: ScatteringTables) -> "RateCeiling":
        rate = SPEEDS * (tables.frequent + tables.rare)
        return cls(np.maximum.accumulate(rate), np.maximum.accumulate(rate[::-1])[::-1].copy())

    def between(self, slowest: np.ndarray | float, fastest: np.ndarray | float) -> np.ndarray:
        rising = np.interp(fastest, SPEEDS, self.up_to, left=0.0)
        return np.minimum(rising, np.interp(slowest, SPEEDS, self.beyond))


def scattering_step(
    mass: np.ndarray, kernel_size: np.ndarray, rate: np.ndarray, accuracy: float
) -> np.ndarray:
    """τ / (m Λ_ii max[g σ(g)]), where `rate` is that maximum over a particle's partners."""
    size = kernel_size.astype(np.float64)
    with np.errstate(divide="ignore"):
        return size * size * size * (accuracy / (SELF_OVERLAP * KM_PER_S)) / (mass * rate)


def crossing_time(kernel_size: np.ndarray, speed: np.ndarray | float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return kernel_size / (np.asarray(speed, np.float64) * KM_PER_S)
