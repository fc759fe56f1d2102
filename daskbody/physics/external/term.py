"""The interface of one external potential, as a term in the sum of the field."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.core.quadrature import SPHERE_COSINES, SPHERE_WEIGHTS


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@dataclass(frozen=True)
class Term(ABC):
    """One fixed potential. Offsets are (n, 3), in kpc from its centre."""

    centre: tuple[float, ...]

    @abstractmethod
    def potential(self, offset: np.ndarray) -> np.ndarray:
        """In (km/s)², zero at infinity. A tabulated one keeps the zero point that it came with."""

    @abstractmethod
    def acceleration(self, offset: np.ndarray) -> np.ndarray:
        """In (km/s)²/kpc."""

    @abstractmethod
    def rates(self, offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The orbital frequency, and the speed over the length on which the field changes, in km/s/kpc."""

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        """By Gauss's law, for a field that is symmetric about the z axis and about its plane."""
        outward = np.column_stack([np.sqrt(1 - SPHERE_COSINES**2), 0 * SPHERE_COSINES, SPHERE_COSINES])
        points = radius[:, None, None] * outward
        pull = -self.acceleration(points.reshape(-1, 3)).reshape(points.shape)
        return radius**2 / G * ((pull * outward).sum(axis=2) * SPHERE_WEIGHTS).sum(axis=1)
