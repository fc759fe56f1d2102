"""Spherical potentials, each given by its density, enclosed mass and potential over radius.

The formulae are those of Binney & Tremaine 2008, Galactic Dynamics, section 2.2.2.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.physics.external.term import Term, lengths

# The force of a cusp stays finite, so steps need not shrink inside this share of its scale radius.
CUSP_FLOOR = 0.002


@dataclass(frozen=True)
class Spherical(Term):
    """A spherical mass. Radii are in kpc, masses in Msun and potentials in (km/s)², zero at infinity."""

    @abstractmethod
    def density(self, radius: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def radial_potential(self, radius: np.ndarray) -> np.ndarray: ...

    @property
    @abstractmethod
    def smallest_length(self) -> float:
        """The radius within which the field has no detail that a step must resolve."""

    def potential(self, offset: np.ndarray) -> np.ndarray:
        return self.radial_potential(lengths(offset))

    def acceleration(self, offset: np.ndarray) -> np.ndarray:
        radius = lengths(offset)
        radius[radius == 0] = 1.0  # any will do: the offset is zero
        return offset * (-G * self.enclosed_mass(radius) / (radius * radius * radius))[:, None]

    def rates(self, offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius = np.sqrt(np.einsum("ij,ij->i", offset, offset) + self.smallest_length**2)
        with np.errstate(divide="ignore"):
            inverse = np.minimum(1 / radius, 1e90)
        mass = np.abs(self.enclosed_mass(radius))  # A user's own potential may push outwards.
        return np.sqrt(G * mass * inverse) * inverse, lengths(velocity) * inverse


@dataclass(frozen=True)
class PointMass(Spherical):
    """Φ = −GM/r."""

    mass: float

    @property
    def smallest_length(self) -> float:
        return 0.0

    def density(self, radius: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(radius))

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return np.full(np.shape(radius), self.mass)

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.divide(-G * self.mass, radius)


@dataclass(frozen=True)
class Plummer(Spherical):
    """Φ = −GM/√(r² + a²)."""

    mass: float
    scale_radius: float

    @property
    def smallest_length(self) -> float:
        return self.scale_radius / 5

    def density(self, radius: np.ndarray) -> np.ndarray:
        a = self.scale_radius
        return 3 * self.mass * a**2 / (4 * np.pi * (radius**2 + a**2) ** 2.5)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        share = radius / np.sqrt(radius**2 + self.scale_radius**2)
        return self.mass * share * share * share

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        return -G * self.mass / np.sqrt(radius**2 + self.scale_radius**2)


@dataclass(frozen=True)
class Hernquist(Spherical):
    """Φ = −GM/(r + a)."""

    mass: float
    scale_radius: float

    @property
    def smallest_length(self) -> float:
        return CUSP_FLOOR * self.scale_radius

    def density(self, radius: np.ndarray) -> np.ndarray:
        a = self.scale_radius
        return self.mass * a / (2 * np.pi * radius * (radius + a) ** 3)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return self.mass * (radius / (radius + self.scale_radius)) ** 2

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        return -G * self.mass / (radius + self.scale_radius)


def nfw_mass_shape(x: np.ndarray | float) -> np.ndarray:
    """ln(1 + x) − x/(1 + x), by its series where the two terms cancel."""
    return np.where(x < 1e-4, x * x * (1 / 2 - x * (2 / 3 - x * 3 / 4)), np.log1p(x) - x / (1 + x))


@dataclass(frozen=True)
class NFW(Spherical):
    """ρ = ρ₀/[x (1 + x)²] with x = r/r_s inside the cut-off, and no mass beyond it."""

    scale_mass: float  # 4π ρ₀ r_s³
    scale_radius: float
    cutoff: float = math.inf

    @property
    def smallest_length(self) -> float:
        return CUSP_FLOOR * min(self.scale_radius, self.cutoff)

    def density(self, radius: np.ndarray) -> np.ndarray:
        inside = self.scale_mass / (4 * np.pi * radius * (radius + self.scale_radius) ** 2)
        return np.where(radius <= self.cutoff, inside, 0.0)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return self.scale_mass * nfw_mass_shape(np.minimum(radius, self.cutoff) / self.scale_radius)

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        radius = np.maximum(radius, 1e-30 * self.scale_radius)
        # The mass within the radius, and the shells from there to the cut-off.
        shells = 1 / (np.minimum(radius, self.cutoff) + self.scale_radius)
        shells = shells - 1 / (self.cutoff + self.scale_radius)
        return -G * (self.enclosed_mass(radius) / radius + self.scale_mass * shells)
