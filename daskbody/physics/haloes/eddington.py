"""The distribution function of a spherical density in a given field: Eddington's inversion.

The relative potential Ψ is counted from the last radius, so no orbit leaves it, and only the mass
inside it is needed.
"""

import math
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.core.quadrature import Radial, integrate_inwards
from daskbody.physics.haloes.anisotropy import ISOTROPIC, Anisotropy

# Speeds as fractions of the escape speed. Deep in a cusp, nearly all are a tiny fraction of it.
SPEED_FRACTIONS = np.concatenate([[0], np.geomspace(1e-5, 0.1, 250), np.linspace(0.1, 1, 300)[1:]])


@dataclass(frozen=True)
class DistributionFunction:
    """f = L^(−2β₀) f₀(Q), with Q = ℰ − L²/2r_a², as f₀ at Q = Ψ(radius). Isotropy makes that f(ℰ)."""

    radius: np.ndarray  # ascending, kpc
    potential: np.ndarray  # Ψ, descending to 0, (km/s)²
    value: np.ndarray  # f₀, in Msun, kpc and km/s; negative where no equilibrium exists
    anisotropy: Anisotropy = ISOTROPIC

    def negative_mass(self) -> float:
        """The mass that is added by taking the negative values for zero."""
        if self.value.min() >= 0:
            return 0.0
        # The density of states; for isotropy g(ℰ) = 16 π² ∫ r² √(2 (Ψ − ℰ)) dr.
        beta = self.anisotropy.central
        factor = 4 * np.pi**2.5 * 2 ** (1.5 - beta) * math.gamma(1 - beta) / math.gamma(1.5 - beta)
        volume = self.radius**2 / self.anisotropy.weight(self.radius)
        reach = _positive_power(self.potential[None, :] - self.potential[:, None], 0.5 - beta)
        states = factor * np.trapezoid(volume * reach, self.radius, axis=1)
        return float(np.trapezoid(np.minimum(self.value, 0) * states, self.potential))

    def cumulative_speeds(self, row: int) -> np.ndarray:
        """The weight of speeds u below each of SPEED_FRACTIONS at `radius[row]`, where Q = Ψ − u²/2."""
        energy = self.potential[row] * (1 - SPEED_FRACTIONS**2)
        value = np.interp(energy, self.potential[::-1], np.maximum(self.value[::-1], 0))
        weight = SPEED_FRACTIONS ** (2 - 2 * self.anisotropy.central) * value
        return np.append(0, np.cumsum((weight[1:] + weight[:-1]) * np.diff(SPEED_FRACTIONS)))


def invert(
    radius: np.ndarray,
    density: np.ndarray,
    slope: np.ndarray,
    attracting_mass: Radial,
    anisotropy: Anisotropy = ISOTROPIC,
) -> DistributionFunction:
    """f₀(Q) ∝ ∫ (d²ρ̃/dΨ²) (Q − Ψ)^(β₀ − 1/2) dΨ from 0 to Q (Eddington 1916; Cuddeford 1991).

    ρ̃ is the density times `anisotropy.weight`, and must have fallen to nothing at the last radius. `slope`
    is d ln ρ / d ln r. It gives dρ̃/dΨ, which is taken as linear between the radii to make the integral a sum.
    """
    beta = anisotropy.central
    potential = integrate_inwards(lambda r: G * attracting_mass(r) / r**2, radius)
    augmented, augmented_slope = density * anisotropy.weight(radius), slope + 2 * anisotropy.beta(radius)
    gradient = -augmented * augmented_slope * radius / (G * attracting_mass(radius))
    nodes, derivative, power = potential, _difference_quotient(gradient, potential), 0.5 + beta
    if power < 0:  # The integral diverges. By parts it becomes one over the third derivative.
        nodes = (potential[1:] + potential[:-1]) / 2
        derivative, power = _difference_quotient(derivative, nodes), power + 1
    kernel = _positive_power(potential[:, None] - nodes[None, :], power)
    value = 2 * (np.diff(kernel, axis=1) * derivative).sum(axis=1) / (np.sqrt(8) * np.pi**2)
    over_isotropic = 2**beta * math.gamma(1.5) / (math.gamma(1 + power) * math.gamma(1 - beta))
    return DistributionFunction(radius, potential, value * over_isotropic, anisotropy)


def _difference_quotient(values: np.ndarray, potential: np.ndarray) -> np.ndarray:
    drop = np.diff(potential)
    return np.divide(np.diff(values), drop, out=np.zeros_like(drop), where=drop < 0)


def _positive_power(base: np.ndarray, exponent: float) -> np.ndarray:
    """base^exponent where the base is positive, and 0 elsewhere."""
    result, positive = np.zeros_like(base), base > 0
    result[positive] = base[positive] ** exponent
    return result
