"""How long a particle's step may be. All steps are in Gyr."""

import functools
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.kernels.close_passes import PassLimits
from daskbody.kernels.leapfrog import StepRule
from daskbody.kernels.overlap import SELF_OVERLAP
from daskbody.kernels.tables import SPEEDS, ScatteringTables

# A scattering step is never so short that partners pass less than this share of the kernel. The mean
# free path is then about 1/60 of the kernel, shorter steps resolve nothing, and interactions are split.
SHORTEST_PASSAGE = 0.01

# The tidal rule at this gravity.step_accuracy. Its steps go with the square root of that, as GADGET's do.
_USUAL_ACCURACY = 0.025
_TIDAL_ANGLE = 0.1  # Δt √(G Σ m/r³)
_ORBIT_ANGLE = 0.1  # the radians of a pair's circular orbit in one step
_FLYBY = 0.25  # K² − ¼, with K as in `PassLimits`
# Unresolved flybys heat a system by about 0.06 θ per dynamical time, where θ = G (m_i + m_j)/(s g²) is the
# deflection of a pass at the softening's support. Steps are not shortened to push that below this θ.
_NEGLIGIBLE_DEFLECTION = 1e-4
_LEAST_DEFLECTED = 4e-4  # θ δv/g, from which a particle that has scattered looks ahead again
_LARGE = 100_000  # particles, from which the tidal angle holds as it is
_MANY = 10_000  # particles: among fewer, a single weak pass may be what the run is about


def _negligible(constant: float, accuracy: float, particles: int) -> float:
    return _NEGLIGIBLE_DEFLECTION * accuracy / _USUAL_ACCURACY / constant if particles > _MANY else 0.0


def _over_angle2(constant: float, angle: float, accuracy: float) -> float:
    return constant * _USUAL_ACCURACY / (accuracy * angle**2)


@functools.lru_cache(maxsize=8)
def pass_limits(constant: float, accuracy: float, particles: int, mass: float) -> PassLimits:
    """For the tree walk of a run with this constant of gravity. A node's limit is crude, so fewer count."""
    return PassLimits(
        True,
        np.float32(_over_angle2(constant, _ORBIT_ANGLE, accuracy)),
        np.float32(_FLYBY * _USUAL_ACCURACY / accuracy),
        np.float32(mass / _MANY or np.inf),
        np.float32(30 * _negligible(constant, accuracy, particles)),
    )


def step_rule(constant: float, accuracy: float, particles: int) -> StepRule:
    """Small runs take up to 4 times the steps. They cost little, and their single orbits matter.

    Also, Σ m/r³ grows with the logarithm of a core's particles, so the same angle is longer for few.
    """
    angle = _TIDAL_ANGLE * min(max((particles / _LARGE) ** (1 / 6), 0.25), 1.0)
    return StepRule(
        _over_angle2(constant, angle, accuracy), _negligible(constant, accuracy, particles), KM_PER_S
    )


def least_deflection(constant: float, accuracy: float) -> float:
    """For `kernels.deflected`. Weaker passes may be hidden by scattering, and cost little."""
    return (_LEAST_DEFLECTED * accuracy / _USUAL_ACCURACY / constant) ** 2


def acceleration_step(acceleration: np.ndarray, softening: np.ndarray, accuracy: float) -> np.ndarray:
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
