"""The sum of a run's external potentials, at one time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.physics.external.growth import Growth
from daskbody.physics.external.spherical import Spherical
from daskbody.physics.external.term import Term

# A step covers at most this many radians of the local orbit: 200 steps to a circle.
ORBIT_ANGLE = 0.03
# It also covers at most this share of the way to a centre or to a disc's plane, so that none is jumped.
APPROACH = 0.1
# And in one step a growing potential gains or loses at most this share of its largest mass.
MASS_CHANGE = 0.01
# All three hold at this gravity.step_accuracy, and go with its square root as the step of gravity does.
DEFAULT_STEP_ACCURACY = 0.025


@dataclass(frozen=True)
class SphericalField:
    """Spherical potentials about one centre, each with a share of its mass, over the radius in kpc."""

    terms: tuple[Spherical, ...]
    shares: tuple[float, ...]

    def density(self, radius: np.ndarray) -> np.ndarray:
        """In Msun/kpc³. A point mass adds nothing."""
        return self._sum([term.density(radius) for term in self.terms])

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return self._sum([term.enclosed_mass(radius) for term in self.terms])

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        """In (km/s)², zero at infinity."""
        return self._sum([term.radial_potential(radius) for term in self.terms])

    def _sum(self, parts: list[np.ndarray]) -> np.ndarray:
        return np.sum([share * part for share, part in zip(self.shares, parts, strict=True)], axis=0)


@dataclass(frozen=True)
class Field:
    """External potentials as they are at `time`. Positions (kpc) and velocities (km/s) are (n, 3)."""

    terms: tuple[Term, ...]
    growths: tuple[Growth, ...]  # one for each term
    step_accuracy: float = DEFAULT_STEP_ACCURACY
    time: float = 0.0  # Gyr

    @property
    def grows(self) -> bool:
        """Whether any potential changes with time."""
        return any(growth.changes for growth in self.growths)

    def at(self, time: float) -> "Field":
        """The field at this time in Gyr."""
        return Field(self.terms, self.growths, self.step_accuracy, time) if self.grows else self

    def potential(self, position: np.ndarray) -> np.ndarray:
        """In (km/s)²."""
        total = np.zeros(len(position))
        for term, share in self._present():
            total += share * term.potential(position - term.centre)
        return total

    def acceleration(self, position: np.ndarray) -> np.ndarray:
        """In (km/s)²/kpc."""
        total = np.zeros_like(position, dtype=np.float64)
        for term, share in self._present():
            acceleration = term.acceleration(position - term.centre)
            total += acceleration if share == 1 else share * acceleration
        return total

    def work(self, position: np.ndarray, mass: np.ndarray, start: float, stop: float) -> float:
        """Σ m [Φ(x, stop) − Φ(x, start)] in Msun (km/s)²: what growth does to particles that stay put."""
        total = 0.0
        for term, growth in zip(self.terms, self.growths, strict=True):
            if gain := growth.share(stop) - growth.share(start):
                total += gain * float((mass * term.potential(position - term.centre)).sum())
        return total

    def longest_step(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """The longest step from now that follows each particle's orbit, and the growth, in Gyr.

        A potential counts with the largest mass that it has yet to reach, so no step is overtaken by it.
        """
        frequency_squared, approach_rate = np.zeros((2, len(position)))
        scale, growth_step = math.sqrt(self.step_accuracy / DEFAULT_STEP_ACCURACY), math.inf
        for term, growth in zip(self.terms, self.growths, strict=True):
            if share := growth.largest_share_from(self.time):
                frequency, approach = term.rates(position - term.centre, velocity)
                frequency_squared += share * frequency * frequency
                np.maximum(approach_rate, approach, out=approach_rate)
                growth_step = min(growth_step, growth.longest_step(self.time, scale * MASS_CHANGE))
        rate = np.maximum(np.sqrt(frequency_squared) / ORBIT_ANGLE, approach_rate / APPROACH)
        with np.errstate(divide="ignore"):  # where all mass is gone for good
            return np.minimum(scale / (KM_PER_S * rate), growth_step)

    def spherical_about(self, centre: Sequence[float]) -> SphericalField | None:
        """The spherical potentials at this centre, in which a halo there can be in equilibrium."""
        found = [(term, share) for term, share in self._present_at(centre) if isinstance(term, Spherical)]
        return SphericalField(*zip(*found, strict=True)) if found else None

    def enclosed_mass(self, centre: Sequence[float], radius: np.ndarray) -> np.ndarray:
        """The mass within each radius of the potentials at this centre, spherical or not."""
        parts = (share * term.enclosed_mass(radius) for term, share in self._present_at(centre))
        return sum(parts, np.zeros_like(radius))

    def _present_at(self, centre: Sequence[float]) -> list[tuple[Term, float]]:
        return [pair for pair in self._present() if np.allclose(pair[0].centre, centre, rtol=1e-9, atol=1e-9)]

    def _present(self) -> list[tuple[Term, float]]:
        """The terms that have any mass now, with their shares."""
        shares = (growth.share(self.time) for growth in self.growths)
        return [(term, share) for term, share in zip(self.terms, shares, strict=True) if share]
