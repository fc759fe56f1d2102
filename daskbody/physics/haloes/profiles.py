"""Spherical density profiles, cut sharply or tapered."""

from dataclasses import dataclass

import numpy as np

from daskbody.config.halo import Halo
from daskbody.core.errors import InputError
from daskbody.core.quadrature import integrate
from daskbody.core.shapes import Shape
from daskbody.physics.haloes.density_table import STEEPEST_CUSP, TableShape, read_density

_TAPER_LENGTHS = 40  # to the edge, beyond which lies under 1e-10 of the mass
_INNERMOST_SHARE = 1e-10  # of the mass, inside the first radius of a grid
_GRID_STEP = 0.015  # in ln r
_TAPER_POINTS = 300


@dataclass(frozen=True)
class Profile:
    """A shape out to the cutoff, and beyond it an exponential taper of the length `taper`, if not 0.

    The taper is continuous in value and slope (Kazantzidis, Magorrian & Moore 2004).
    """

    shape: Shape
    scale_radius: float
    scale_density: float
    cutoff: float
    taper: float = 0.0

    @staticmethod
    def of(halo: Halo) -> "Profile":
        """The halo's profile, cut sharply."""
        if halo.table:
            return _from_table(halo.table, halo.cutoff)
        shape, scale_radius, (mass, radius) = halo.shape, halo.inner_radius, halo.known_mass
        if shape.density(np.array(halo.outer_radius / scale_radius)) < 1e-40:
            raise InputError(
                f"No mass is left at its cutoff, {halo.outer_radius:.3g} kpc. Give a smaller one."
            )
        volume = 4 * np.pi * scale_radius**3 * shape.mass(np.array(radius / scale_radius))
        return Profile(shape, scale_radius, float(mass / volume), halo.outer_radius)

    @property
    def edge(self) -> float:
        """The radius beyond which there is no mass."""
        return self.cutoff + _TAPER_LENGTHS * self.taper

    @property
    def total_mass(self) -> float:
        return float(self.enclosed_mass(np.array([self.edge]))[0])

    def density(self, radius: np.ndarray) -> np.ndarray:
        """In Msun/kpc³, inside the edge."""
        inner = np.minimum(radius, self.cutoff)
        density = self.scale_density * self.shape.density(inner / self.scale_radius)
        if not self.taper:
            return density
        return density * (radius / inner) ** self._taper_power * np.exp((inner - radius) / self.taper)

    def slope(self, radius: np.ndarray) -> np.ndarray:
        """d ln ρ / d ln r of a tapered profile."""
        inner = self.shape.slope(radius / self.scale_radius)
        return np.where(radius <= self.cutoff, inner, self._taper_power - radius / self.taper)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        """At any radii, given as a 1-D array."""
        x = np.minimum(radius, self.cutoff) / self.scale_radius
        mass = 4 * np.pi * self.scale_density * self.scale_radius**3 * self.shape.mass(x)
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
        return self.cutoff / self.taper + float(self.shape.slope(np.array(self.cutoff / self.scale_radius)))


@dataclass(frozen=True)
class SmoothlyTaperedProfile(Profile):
    """With a taper that is continuous in curvature too, as the distribution function of β < −0.5 needs.

    Beyond the cutoff, ln ρ is its parabola in ln r there, less the cube of the distance in taper lengths.
    """

    @property
    def edge(self) -> float:
        return self.cutoff + _TAPER_LENGTHS ** (1 / 3) * self.taper

    def density(self, radius: np.ndarray) -> np.ndarray:
        inner = np.minimum(radius, self.cutoff)
        (slope, curvature), beyond = self._parabola, np.log(radius / inner)
        fall = beyond * (slope + curvature / 2 * beyond) - ((radius - inner) / self.taper) ** 3
        return self.scale_density * self.shape.density(inner / self.scale_radius) * np.exp(fall)

    def slope(self, radius: np.ndarray) -> np.ndarray:
        inner = np.minimum(radius, self.cutoff)
        bend = self._parabola[1] * np.log(radius / inner) - 3 * radius * (radius - inner) ** 2 / self.taper**3
        return self.shape.slope(inner / self.scale_radius) + bend

    @property
    def _parabola(self) -> tuple[float, float]:
        """The first and second derivative of ln ρ by ln r, just inside the cutoff."""
        before, at = self.shape.slope(self.cutoff / self.scale_radius * np.exp([-1e-5, 0]))
        return float(at), float(at - before) / 1e-5


def _from_table(path: str, cutoff: float | None) -> Profile:
    radius, density = read_density(path)
    if cutoff and not radius[0] < cutoff <= radius[-1] * (1 + 1e-9):
        raise InputError(
            f"The cutoff is {cutoff:g} kpc, and {path} goes from {radius[0]:g} to {radius[-1]:g} kpc. "
            "Give a cutoff between those, or leave it out."
        )
    scale_radius = float(np.sqrt(radius[0] * radius[-1]))  # any would do
    shape = TableShape(radius / scale_radius, density)
    if shape.inner_slope < STEEPEST_CUSP:
        raise InputError(
            f"{path}: at its first radius the density falls as r^{shape.inner_slope:.3g}, which is too steep "
            f"to continue to the centre. Add rows further in, where it is flatter than r^{STEEPEST_CUSP:g}."
        )
    return Profile(shape, scale_radius, 1.0, cutoff or float(radius[-1]))
