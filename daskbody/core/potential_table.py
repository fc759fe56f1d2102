"""A potential that is symmetric about the z axis and about its plane, as a table over radius and latitude."""

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daskbody.core.quadrature import SPHERE_COSINES, SPHERE_WEIGHTS

_DEGREE = 5  # of the spline. Forces are its exact gradient, so orbits keep their energy.
_PLANE = 0.003  # the columns are equally spaced in asinh(cos θ / this), so they crowd towards a thin disc
_POLE = float(np.arcsinh(1 / _PLANE))
_INNER_POWER, _OUTER_POWER = 2, -1  # beyond the table, Φ goes on as in a uniform core and as a point's
TEXT_PREFIX = "<potential table>"


def grid_points(min_radius: float, max_radius: float, rows: int, columns: int) -> np.ndarray:
    """The positions of a table's values, (rows, columns, 3) in kpc."""
    cosine = np.minimum(_PLANE * np.sinh(np.linspace(0, _POLE, columns)), 1)
    direction = np.column_stack([np.sqrt(1 - cosine**2), 0 * cosine, cosine])
    return np.geomspace(min_radius, max_radius, rows)[:, None, None] * direction


@dataclass(frozen=True, eq=False)
class PotentialTable:
    """Φ in (km/s)² at `grid_points`. A spherical one has a single column. `cosine` is z / r throughout."""

    min_radius: float
    max_radius: float
    values: np.ndarray

    @property
    def is_spherical(self) -> bool:
        return self.values.shape[1] == 1

    def to_text(self) -> str:
        """The whole table as a setting's value, bitwise."""
        numbers = np.append([self.min_radius, self.max_radius, len(self.values)], self.values)
        return TEXT_PREFIX + base64.b64encode(numbers.astype("<f8").tobytes()).decode()

    @staticmethod
    def from_text(text: str) -> "PotentialTable":
        numbers = np.frombuffer(base64.b64decode(text.removeprefix(TEXT_PREFIX)), "<f8")
        return PotentialTable(float(numbers[0]), float(numbers[1]), numbers[3:].reshape(int(numbers[2]), -1))

    def potential(self, radius: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        edge, power, level = self._continuation(radius)
        return level + (radius / edge) ** power * (self._spline_at(edge, cosine) - level)

    def radial_slope(self, radius: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        """∂Φ/∂ln r."""
        edge, power, level = self._continuation(radius)
        slope, beyond = self._spline_at(edge, cosine, (1, 0)), edge != radius
        slope[beyond] = power[beyond] * (radius / edge)[beyond] ** power[beyond]
        slope[beyond] *= self._spline_at(edge[beyond], cosine[beyond]) - level[beyond]
        return slope

    def angular_slope(self, radius: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        """∂Φ/∂cos θ, of a table that is not spherical."""
        edge, power, _ = self._continuation(radius)
        return (radius / edge) ** power * self._spline_at(edge, cosine, (0, 1)) / np.hypot(cosine, _PLANE)

    def spherical_average(self) -> "PotentialTable":
        radii = np.geomspace(self.min_radius, self.max_radius, len(self.values))
        means = [[self._mean_on_sphere(radius)] for radius in radii]
        return PotentialTable(self.min_radius, self.max_radius, np.array(means))

    def _continuation(self, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Φ = level + (r / edge)^power (Φ(edge) − level), where `edge` is the table's nearest radius."""
        inside = radius < self.min_radius
        edge = np.clip(radius, self.min_radius, self.max_radius)
        return edge, np.where(inside, _INNER_POWER, _OUTER_POWER), np.where(inside, *self._levels)

    @cached_property
    def _levels(self) -> tuple[float, float]:
        """Φ at the centre and at infinity, such that the mean force is continuous at the table's ends."""
        centre, infinity = (
            self._mean_on_sphere(edge) - self._mean_on_sphere(edge, (1, 0)) / power
            for edge, power in ((self.min_radius, _INNER_POWER), (self.max_radius, _OUTER_POWER))
        )
        return centre, infinity

    def _mean_on_sphere(self, radius: float, derivative: tuple[int, int] = (0, 0)) -> float:
        radii = np.full_like(SPHERE_COSINES, radius)
        return float(self._spline_at(radii, SPHERE_COSINES, derivative) @ SPHERE_WEIGHTS)

    def _spline_at(
        self, radius: np.ndarray, cosine: np.ndarray, derivative: tuple[int, int] = (0, 0)
    ) -> np.ndarray:
        if self.is_spherical:
            return self._spline(np.log(radius), nu=derivative[0])
        return self._spline(np.column_stack([np.log(radius), np.arcsinh(cosine / _PLANE)]), nu=derivative)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import NdBSpline, make_interp_spline

        log_radius = np.linspace(np.log(self.min_radius), np.log(self.max_radius), len(self.values))
        if self.is_spherical:
            return make_interp_spline(log_radius, self.values[:, 0], _DEGREE)
        mirrored = np.hstack([self.values[:, :0:-1], self.values])
        across = make_interp_spline(np.linspace(-_POLE, _POLE, mirrored.shape[1]), mirrored.T, _DEGREE)
        along = make_interp_spline(log_radius, across.c.T, _DEGREE)
        return NdBSpline((along.t, across.t), along.c, _DEGREE)
