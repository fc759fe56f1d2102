"""Spherical density profiles, cut sharply or tapered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskbody.config.components import Halo

Radial = Callable[[np.ndarray], np.ndarray]  # a function of the radius


class Shape(NamedTuple):
    """A profile over x = r / scale radius."""

    density: Radial
    slope: Radial  # d ln ρ / d ln r
    mass: Radial  # ∫ x² density dx


SHAPES = {
    # Navarro, Frenk & White 1996
    "nfw": Shape(
        lambda x: 1 / (x * (1 + x) ** 2),
        lambda x: -(1 + 3 * x) / (1 + x),
        lambda x: np.log1p(x) - x / (1 + x),
    ),
    # Hernquist 1990
    "hernquist": Shape(
        lambda x: 1 / (x * (1 + x) ** 3), lambda x: -(1 + 4 * x) / (1 + x), lambda x: (x / (1 + x)) ** 2 / 2
    ),
    # Plummer 1911
    "plummer": Shape(
        lambda x: (1 + x**2) ** -2.5, lambda x: -5 * x**2 / (1 + x**2), lambda x: x**3 / (1 + x**2) ** 1.5 / 3
    ),
}

_TAPER_LENGTHS = 40  # to the edge, beyond which lies under 1e-10 of the mass
_INNERMOST_SHARE = 1e-10  # of the mass, inside the first radius of a grid
_GRID_STEP = 0.015  # in ln r
_TAPER_POINTS = 300


@dataclass(frozen=True)
class Profile:
    """A shape out to the cutoff, and beyond it an exponential taper of the length `taper`, if not 0.

    The taper is continuous in value and slope (Kazantzidis, Magorrian & Moore 2004).
    """

    kind: str
    scale_radius: float
    scale_density: float
    cutoff: float
    taper: float

    @classmethod
    def of(cls, halo: Halo, taper: float) -> "Profile":
        mass, radius = halo.known_mass
        volume = (
            4 * np.pi * halo.inner_radius**3 * SHAPES[halo.kind].mass(np.array(radius / halo.inner_radius))
        )
        return cls(halo.kind, halo.inner_radius, float(mass / volume), halo.outer_radius, taper)

    @property
    def edge(self) -> float:
        return self.cutoff + _TAPER_LENGTHS * self.taper

    @property
    def total_mass(self) -> float:
        return float(self.enclosed_mass(np.array([self.edge]))[0])

    def density(self, radius: np.ndarray) -> np.ndarray:
        """Inside the edge."""
        inner = np.minimum(radius, self.cutoff)
        density = self.scale_density * SHAPES[self.kind].density(inner / self.scale_radius)
        if not self.taper:
            return density
        return density * (radius / inner) ** self._taper_power * np.exp((inner - radius) / self.taper)

    def slope(self, radius: np.ndarray) -> np.ndarray:
        """d ln ρ / d ln r of a tapered profile."""
        inner = SHAPES[self.kind].slope(radius / self.scale_radius)
        return np.where(radius <= self.cutoff, inner, self._taper_power - radius / self.taper)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        """At any radii, given as a 1-D array."""
        x = np.minimum(radius, self.cutoff) / self.scale_radius
        mass = 4 * np.pi * self.scale_density * self.scale_radius**3 * SHAPES[self.kind].mass(x)
        beyond = radius > self.cutoff
        ends = np.minimum(radius[beyond], self.edge)
        mass[beyond] += integrate(lambda r: 4 * np.pi * r**2 * self.density(r), self.cutoff, ends, order=32)
        return mass

    def grid(self) -> np.ndarray:
        """Radii out to the edge, with one at the cutoff, and closest together just beyond it."""
        trial = np.geomspace(1e-6 * min(self.scale_radius, self.cutoff), self.cutoff, 100)
        start = trial[np.argmax(self.enclosed_mass(trial) > _INNERMOST_SHARE * self.total_mass)]
        inner = np.geomspace(start, self.cutoff, int(np.log(self.cutoff / start) / _GRID_STEP))
        if not self.taper:
            # The dispersion of a sharply cut halo falls to zero at the cut, as a square root.
            return np.union1d(inner, self.cutoff * (1 - np.geomspace(1e-5, 0.2, 150)))
        outer = self.cutoff * (self.edge / self.cutoff) ** (np.linspace(0, 1, _TAPER_POINTS)[1:] ** 1.5)
        return np.concatenate([inner, outer])

    @property
    def _taper_power(self) -> float:
        return self.cutoff / self.taper + float(
            SHAPES[self.kind].slope(np.array(self.cutoff / self.scale_radius))
        )


def integrate(function: Radial, low: np.ndarray | float, high: np.ndarray, order: int = 4) -> np.ndarray:
    """The integral over each interval, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (high - low) / 2
    points = (low + half)[:, None] + half[:, None] * nodes
    return half * (function(points.ravel()).reshape(points.shape) * weights).sum(axis=1)


def integrate_inwards(function: Radial, radius: np.ndarray) -> np.ndarray:
    """The integral from each radius out to the last."""
    return np.append(np.cumsum(integrate(function, radius[:-1], radius[1:])[::-1])[::-1], 0.0)
