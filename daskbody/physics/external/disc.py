"""The disc of Miyamoto & Nagai 1975 (Binney & Tremaine 2008, Galactic Dynamics, section 2.3.1)."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.physics.external.term import Term, lengths


@dataclass(frozen=True)
class MiyamotoNagai(Term):
    """Φ = −GM/D, with D² = x² + y² + (a + ζ)² and ζ² = z² + b²."""

    mass: float
    scale_radius: float  # a
    scale_height: float  # b

    def _height_and_distance(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = offset.T
        height = np.sqrt(z * z + self.scale_height**2)
        return height, np.sqrt(x * x + y * y + (self.scale_radius + height) ** 2)

    def potential(self, offset: np.ndarray) -> np.ndarray:
        return -G * self.mass / self._height_and_distance(offset)[1]

    def acceleration(self, offset: np.ndarray) -> np.ndarray:
        height, distance = self._height_and_distance(offset)
        acceleration = offset * (-G * self.mass / (distance * distance * distance))[:, None]
        acceleration[:, 2] *= 1 + self.scale_radius / height
        return acceleration

    def rates(self, offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height, distance = self._height_and_distance(offset)
        # The vertical oscillation is faster than the orbit.
        frequency = np.sqrt(G * self.mass / distance * (1 + self.scale_radius / height)) / distance
        return frequency, np.maximum(np.abs(velocity[:, 2]) / height, lengths(velocity) / distance)
