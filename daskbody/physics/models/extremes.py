"""The two extremes of Fischer et al. 2021 (arXiv:2012.10277): tiny angles only, and isotropic events."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskbody.kernels.tables import SPEEDS, ScatteringTables
from daskbody.physics.models.model import CrossSections, Model


@dataclass(frozen=True)
class SpeedDependence:
    """(1 + x^β)^(α/β), with x the speed over `velocity_scale`."""

    velocity_scale: float
    alpha: float
    beta: float

    def __call__(self, speed: np.ndarray) -> np.ndarray:
        # In logarithms, since x^β overflows for a sharp break.
        with np.errstate(divide="ignore"):
            log_x = np.log(speed / self.velocity_scale)
        return np.exp(self.alpha / self.beta * np.logaddexp(0.0, self.beta * log_x))


@dataclass(frozen=True)
class _Extreme(Model):
    sigma_transfer: float  # of identical particles, where the dependence is 1
    dependence: Callable[[np.ndarray], np.ndarray] | None = None
    energy_loss: float = 0.0
    known_speeds: tuple[float, float] = (0.0, np.inf)
    identical: bool = True  # the two particles

    def speed_range(self) -> tuple[float, float]:
        return self.known_speeds

    def _transfer(self, speed: np.ndarray) -> np.ndarray:
        return self.sigma_transfer * (self.dependence(speed) if self.dependence else np.ones(len(speed)))

    def _tables(self, *, frequent: float, rare: float) -> ScatteringTables:
        """With the two parts given in units of σ_transfer."""
        transfer = self._transfer(SPEEDS if self.dependence else SPEEDS[:1])
        return ScatteringTables(
            frequent=frequent * transfer if frequent else np.zeros(1),
            rare=rare * transfer if rare else np.zeros(1),
            turns=np.array([0.0, 2.0]),
            cumulative=np.array([[0.0, 1.0]]),
            energy_loss=float(self.energy_loss),
            lowest_speed=float(self.known_speeds[0]),
            highest_speed=float(min(self.known_speeds[1], SPEEDS[-1])) if self.dependence else np.inf,
        )


class Frequent(_Extreme):
    """Infinitely many infinitely small deflections."""

    def cross_sections(self, speed: np.ndarray) -> CrossSections:
        transfer = self._transfer(speed)
        return CrossSections(np.full_like(transfer, np.inf), transfer, 3 * transfer)

    def tables(self) -> ScatteringTables:
        return self._tables(frequent=1, rare=0)


class Rare(_Extreme):
    """Isotropic events."""

    def cross_sections(self, speed: np.ndarray) -> CrossSections:
        transfer = self._transfer(speed)
        return CrossSections(2 * transfer, transfer if self.identical else 2 * transfer, 2 * transfer)

    def tables(self) -> ScatteringTables:
        return self._tables(frequent=0, rare=2)
