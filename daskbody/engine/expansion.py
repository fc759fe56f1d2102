"""What the engine knows of an expanding universe.

A comoving run steps in super-comoving time, dτ = dt/a², with comoving positions x and, for velocities,
p = a² dx/dt = a v. Its equations are then the usual ones, but for two changes: G becomes G a, and a
cross-section σ(g) becomes σ(Δp/a)/a². The engine's clock shows τ, in Gyr.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from daskbody.core.constants import SPLINE_SUPPORT
from daskbody.kernels.tables import ANGLE_SPEEDS, SPEEDS, ScatteringTables
from daskbody.physics.cosmology import Background

if TYPE_CHECKING:
    from daskbody.config import Config

LONGEST_STEP = 0.02  # in ln a, by default


@dataclass(frozen=True)
class Expansion:
    background: Background
    longest_step: float  # in ln a
    physical_supports: tuple[float, ...]  # by species: the cap on the softening spline's support, or infinity

    @classmethod
    def of(cls, config: "Config", species: Sequence[str]) -> "Expansion | None":
        if (background := Background.of(config)) is None:
            return None
        caps = tuple(SPLINE_SUPPORT * config.gravity.max_physical_softening_of(name) for name in species)
        return cls(background, config.time.max_step_ln_a or LONGEST_STEP, caps)

    def scale_factor(self, clock_time: float) -> float:
        return _scale_factor(self.background, clock_time)

    def age(self, clock_time: float) -> float:
        return float(self.background.age(self.scale_factor(clock_time)))

    def clock_time(self, age: float) -> float:
        return float(self.background.supercomoving_time(self.background.scale_factor(age)))

    def longest_from(self, clock_time: float) -> float:
        """The longest step that may begin now, on the clock."""
        later = self.scale_factor(clock_time) * np.exp(self.longest_step)
        return float(self.background.supercomoving_time(later)) - clock_time


@functools.lru_cache(64)
def _scale_factor(background: Background, clock_time: float) -> float:
    return float(background.scale_factor_at_supercomoving_time(clock_time))


def comoving_tables(tables: ScatteringTables, a: float) -> ScatteringTables:
    """The model as a function of Δp, which has no Hubble flow in it: real particles meet at a point."""

    def resampled(sigma: np.ndarray) -> np.ndarray:
        return (np.interp(SPEEDS / a, SPEEDS, sigma) if len(sigma) > 1 else sigma) / a**2

    cumulative = tables.cumulative
    if len(cumulative) > 1:
        place = np.interp(ANGLE_SPEEDS / a, ANGLE_SPEEDS, np.arange(len(cumulative)))
        below = np.minimum(place.astype(int), len(cumulative) - 2)
        cumulative = cumulative[below] + (place - below)[:, None] * (
            cumulative[below + 1] - cumulative[below]
        )
    return tables._replace(
        frequent=resampled(tables.frequent),
        rare=resampled(tables.rare),
        cumulative=cumulative,
        lowest_speed=tables.lowest_speed * a,
        highest_speed=tables.highest_speed * a,
    )
