"""How radial a halo's orbits are: β = 1 − σ_θ²/σ_r² over radius."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Anisotropy:
    """β(r) = (β₀ r_a² + r²)/(r_a² + r²), that of f = L^(−2β₀) f₀(ℰ − L²/2r_a²) (Cuddeford 1991).

    An infinite r_a gives a constant β, and β₀ = 0 the model of Osipkov 1979 and Merritt 1985.
    """

    central: float = 0.0  # β₀
    radius: float = math.inf  # r_a, kpc

    def beta(self, radius: np.ndarray) -> np.ndarray:
        return 1 - (1 - self.central) / self.stretch(radius)

    def stretch(self, radius: np.ndarray) -> np.ndarray:
        """1 + r²/r_a², by which the squared tangential speed counts more than the radial in f₀."""
        return 1 + (radius / self.radius) ** 2

    def weight(self, radius: np.ndarray) -> np.ndarray:
        """exp ∫ 2β dr/r: the integrating factor of the Jeans equation, which also augments the density."""
        return radius ** (2 * self.central) * self.stretch(radius) ** (1 - self.central)


ISOTROPIC = Anisotropy()
