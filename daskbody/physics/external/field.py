"""The sum of a run's fixed potentials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.physics.external.spherical import Spherical
from daskbody.physics.external.term import Term

# A step covers at most this many radians of the local orbit: 200 steps to a circle.
ORBIT_ANGLE = 0.03
# It also covers at most this share of the way to a centre or to a disc's plane, so that none is jumped.
APPROACH = 0.1
# Both hold at this gravity.step_accuracy, and go with its square root as the step of gravity does.
USUAL_ACCURACY = 0.025


@dataclass(frozen=True)
class SphericalField:
    """Spherical potentials about one centre, as functions of the radius in kpc."""

    terms: tuple[Spherical, ...]

    def density(self, radius: np.ndarray) -> np.ndarray:
        """In Msun/kpc³. A point mass adds nothing."""
        return np.sum([term.density(radius) for term in self.terms], axis=0)

    def enclosed_mass(self, radius: np.ndarray) -> np.ndarray:
        return np.sum([term.enclosed_mass(radius) for term in self.terms], axis=0)

    def radial_potential(self, radius: np.ndarray) -> np.ndarray:
        """In (km/s)², zero at infinity."""
        return np.sum([term.radial_potential(radius) for term in self.terms], axis=0)


@dataclass(frozen=True)
class Field:
    """Fixed potentials. Positions (kpc) and velocities (km/s) are (n, 3)."""

    terms: tuple[Term, ...]
    step_accuracy: float = USUAL_ACCURACY

    def potential(self, position: np.ndarray) -> np.ndarray:
        """In (km/s)², zero at infinity."""
        total = np.zeros(len(position))
        for term in self.terms:
            total += term.potential(position - term.centre)
        return total

    def acceleration(self, position: np.ndarray) -> np.ndarray:
        """In (km/s)²/kpc."""
        total = np.zeros_like(position, dtype=np.float64)
        for term in self.terms:
            total += term.acceleration(position - term.centre)
        return total

    def longest_step(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """The longest step that follows each particle's orbit, in Gyr."""
        frequency_squared, approach_rate = np.zeros((2, len(position)))
        for term in self.terms:
            frequency, approach = term.rates(position - term.centre, velocity)
            frequency_squared += frequency * frequency
            np.maximum(approach_rate, approach, out=approach_rate)
        rate = np.maximum(np.sqrt(frequency_squared) / ORBIT_ANGLE, approach_rate / APPROACH)
        return np.sqrt(self.step_accuracy / USUAL_ACCURACY) / (KM_PER_S * rate)

    def spherical_about(self, centre: Sequence[float]) -> SphericalField | None:
        """The spherical potentials at this centre, in which a halo there can be in equilibrium."""
        terms = tuple(
            term
            for term in self.terms
            if isinstance(term, Spherical) and np.allclose(term.centre, centre, rtol=1e-9, atol=1e-9)
        )
        return SphericalField(terms) if terms else None
