"""The user's own potential, read from its table."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.core.potential_table import PotentialTable
from daskbody.physics.external.spherical import Spherical
from daskbody.physics.external.term import Term, lengths

_TINY = 1e-30  # kpc; stands for a radius of 0


def tabulated_term(centre: tuple[float, ...], table: PotentialTable) -> Term:
    if table.is_spherical:
        return TabulatedSphere(centre, table)
    average = TabulatedSphere(centre, table.spherical_average())
    return TabulatedAxisymmetric(centre, table, average, _scale_height(table))


@dataclass(frozen=True)
class TabulatedSphere(Spherical):
    table: PotentialTable

    @property
    def smallest_length(self) -> float:
        return self.table.min_radius

    def density(self, radius: np.ndarray) -> np.ndarray:
        inner, outer = radius * (1 - 1e-4), radius * (1 + 1e-4)
        return (self.enclosed_mass(outer) - self.enclosed_mass(inner)) / (
            4 * np.pi / 3 * (outer**3 - inner**3)
        )

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return radius * self.table.radial_slope(radius, np.zeros_like(radius)) / G

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        return self.table.potential(radius, np.zeros_like(radius))


@dataclass(frozen=True)
class TabulatedAxisymmetric(Term):
    table: PotentialTable
    average: TabulatedSphere
    scale_height: float  # of its thinnest disc; infinite if it has none

    def potential(self, offset: np.ndarray) -> np.ndarray:
        radius = np.maximum(lengths(offset), _TINY)
        return self.table.potential(radius, offset[:, 2] / radius)

    def acceleration(self, offset: np.ndarray) -> np.ndarray:
        return _acceleration(self.table, offset)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return self.average.enclosed_mass(radius)

    def rates(self, offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Just off the plane, a_z / z is the squared frequency of the vertical oscillation.
        lifted = offset.astype(np.float64)
        lifted[:, 2] = np.hypot(offset[:, 2], self.table.min_radius)
        acceleration, radius = self.acceleration(lifted), lengths(lifted)
        squared = np.maximum(lengths(acceleration) / radius, np.abs(acceleration[:, 2]) / lifted[:, 2])
        to_plane = np.abs(velocity[:, 2]) / np.hypot(offset[:, 2], self.scale_height)
        return np.sqrt(squared), np.maximum(to_plane, lengths(velocity) / radius)


def _acceleration(table: PotentialTable, offset: np.ndarray) -> np.ndarray:
    """−∇Φ, with ∇ln r = r̂ / r and ∇cos θ = (ẑ − cos θ r̂) / r."""
    radius = np.maximum(lengths(offset), _TINY)
    cosine = offset[:, 2] / radius
    radial, angular = table.radial_slope(radius, cosine), table.angular_slope(radius, cosine)
    acceleration = offset * ((cosine * angular - radial) / radius**2)[:, None]
    acceleration[:, 2] -= angular / radius
    return acceleration


def _scale_height(table: PotentialTable) -> float:
    """Half the least height at which a_z / z has halved, which for a Miyamoto-Nagai disc is about its b."""
    distance = np.geomspace(10 * table.min_radius, table.max_radius / 2, 60)[:, None]
    height = distance * np.geomspace(1e-4, 0.3, 50)
    points = np.stack(np.broadcast_arrays(distance, 0.0, height), axis=-1).reshape(-1, 3)
    stiffness = np.abs(_acceleration(table, points)[:, 2]).reshape(height.shape) / height
    return float(height[stiffness < stiffness[:, :1] / 2].min(initial=np.inf)) / 2
