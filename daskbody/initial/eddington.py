"""Isotropic velocities from the distribution function (Eddington 1916).

The relative potential Ψ is counted from the profile's edge, so no orbit leaves it, and only the mass
inside the edge is needed.
"""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.initial.isotropy import directions
from daskbody.initial.profiles import Profile, Radial, integrate_inwards

# Speeds as shares of the escape speed. Deep in a cusp, nearly all are a tiny share of it.
_SPEEDS = np.concatenate([[0], np.geomspace(1e-5, 0.1, 250), np.linspace(0.1, 1, 300)[1:]])


@dataclass(frozen=True)
class Distribution:
    """The distribution function f(ℰ) at the energies ℰ = Ψ(radius)."""

    radius: np.ndarray  # ascending, kpc
    potential: np.ndarray  # Ψ, descending to 0, (km/s)²
    value: np.ndarray  # Msun / (kpc km/s)³; negative where no isotropic equilibrium exists

    def negative_mass(self) -> float:
        """The mass that is added by taking the negative values for zero."""
        if self.value.min() >= 0:
            return 0.0
        # The density of states is g(ℰ) = 16 π² ∫ r² √(2 (Ψ − ℰ)) dr.
        speed = np.sqrt(2 * np.maximum(self.potential[None, :] - self.potential[:, None], 0))
        states = 16 * np.pi**2 * np.trapezoid(self.radius**2 * speed, self.radius, axis=1)
        return float(np.trapezoid(np.minimum(self.value, 0) * states, self.potential))

    def draw(self, radius: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Velocities at these radii, as shares of the escape speed drawn at the nearest grid point."""
        place = np.interp(np.log(radius), np.log(self.radius), np.arange(len(self.radius)))
        row = np.minimum(np.rint(place).astype(int), len(self.radius) - 3)
        order = np.argsort(row, kind="stable")
        rows, starts = np.unique(row[order], return_index=True)
        energy, value = self.potential[::-1].copy(), np.maximum(self.value[::-1], 0)
        share = rng.random(len(radius))
        for index, members in zip(rows, np.split(order, starts[1:]), strict=True):
            weight = _SPEEDS**2 * np.interp(self.potential[index] * (1 - _SPEEDS**2), energy, value)
            below = np.append(0, np.cumsum((weight[1:] + weight[:-1]) * np.diff(_SPEEDS)))
            share[members] = np.interp(share[members] * below[-1], below, _SPEEDS)
        escape = np.sqrt(2 * np.interp(place, np.arange(len(self.radius)), self.potential))
        return (share * escape)[:, None] * directions(len(radius), rng)


def invert(profile: Profile, attracting_mass: Radial) -> Distribution:
    """f(ℰ) = 1 / (√8 π²) ∫ (d²ρ/dΨ²) dΨ / √(ℰ − Ψ), from 0 to ℰ, in the field of `attracting_mass`.

    dρ/dΨ is known in closed form. Taken as linear between grid points, it makes the integral a sum.
    """
    radius = profile.grid()
    potential = integrate_inwards(lambda r: G * attracting_mass(r) / r**2, radius)
    gradient = -profile.density(radius) * profile.slope(radius) * radius / (G * attracting_mass(radius))
    drop = np.diff(potential)
    curvature = np.divide(np.diff(gradient), drop, out=np.zeros_like(drop), where=drop < 0)
    root = np.sqrt(np.maximum(potential[:, None] - potential[None, :], 0))
    value = 2 * (np.diff(root, axis=1) * curvature).sum(axis=1) / (np.sqrt(8) * np.pi**2)
    return Distribution(radius, potential, value)
