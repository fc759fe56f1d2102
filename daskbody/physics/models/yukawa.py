"""Scattering by a light mediator in the Born limit (Yang & Yu 2022, arXiv:2205.03392).

With x the speed over `velocity_scale`, both laws are isotropic for x ≪ 1 and peak at θ ≈ 1/x for x ≫ 1.
"""

from dataclasses import dataclass

import numpy as np

from daskbody.physics.models.angular import AngularModel


@dataclass(frozen=True)
class _Yukawa(AngularModel):
    sigma_total: float  # at rest
    velocity_scale: float


class Rutherford(_Yukawa):
    """Distinguishable particles: dσ/dc ∝ 1/[1 + x² (1 − c)/2]²."""

    def differential(self, speed: np.ndarray, turn: np.ndarray) -> np.ndarray:
        x2 = (speed / self.velocity_scale) ** 2
        return self.sigma_total / 2 / (1 + x2 / 2 * turn) ** 2


class Moller(_Yukawa):
    """Identical particles: dσ/dc ∝ [(3c² + 1) x⁴ + 4x² + 4]/[(1 − c²) x⁴ + 4x² + 4]², folded onto c ≥ 0."""

    def differential(self, speed: np.ndarray, turn: np.ndarray) -> np.ndarray:
        x2 = (speed / self.velocity_scale) ** 2
        sine2 = turn * (2 - turn)
        screening = 4 * x2 + 4
        shape = ((4 - 3 * sine2) * x2**2 + screening) / (sine2 * x2**2 + screening) ** 2
        return shape * np.where(turn <= 1, 4 * self.sigma_total, 0.0)
