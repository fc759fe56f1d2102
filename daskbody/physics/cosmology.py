"""The expanding background: Hubble rate, ages, linear growth and the time integrals of comoving steps.

A comoving run integrates in super-comoving time, dτ = dt/a² (Martel & Shapiro 1998). Here τ is in Gyr, and
is zero at the first scale factor of the table.
"""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.config.cosmology import astropy_cosmology
from daskbody.core.constants import KM_PER_S, G, critical_density

if TYPE_CHECKING:
    from scipy.interpolate import CubicHermiteSpline

    from daskbody.config import Config

_LN_A = np.linspace(math.log(5e-5), math.log(120), 4001)  # interpolation between these errs by 1e-11


@dataclass(frozen=True)
class Background:
    """Matter, curvature and a cosmological constant. Methods take a scale factor or an array of them."""

    omega_matter: float
    omega_lambda: float
    hubble_constant: float  # km/s/Mpc

    @classmethod
    def of(cls, config: "Config") -> "Background | None":
        if (given := config.cosmology) is None:
            return None
        return cls(given.omega_matter, given.omega_lambda, given.hubble_constant)

    @property
    def mean_density(self) -> float:
        """Of matter, in Msun per comoving kpc³."""
        return self.omega_matter * 3 * (self.hubble_constant / 1000) ** 2 / (8 * math.pi * G)

    def hubble_rate(self, a: Any) -> Any:
        """H, in km/s/kpc."""
        return self.hubble_constant / 1000 * _astropy(self).efunc(1 / np.asarray(a, np.float64) - 1)

    def critical_density(self, a: Any) -> Any:
        """In Msun per physical kpc³."""
        return critical_density(self.hubble_rate(a))

    def omega_matter_at(self, a: Any) -> Any:
        return self.mean_density / a**3 / self.critical_density(a)

    def age(self, a: Any) -> Any:
        """Of the universe, in Gyr."""
        return _first_age(self) + _integral(self, 0)(np.log(a))

    def scale_factor(self, age: Any) -> Any:
        """The inverse of `age`."""
        return np.exp(_inverse(self, 0)(age - _first_age(self)))

    def supercomoving_time(self, a: Any) -> Any:
        return _integral(self, 2)(np.log(a))

    def scale_factor_at_supercomoving_time(self, tau: Any) -> Any:
        return np.exp(_inverse(self, 2)(tau))

    def integral(self, power: int, first: Any, last: Any) -> Any:
        """∫ dt / a^power between two scale factors, in Gyr."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        low, high = (np.log(a)[..., None] for a in np.broadcast_arrays(first, last))
        ln_a = (low + high) / 2 + (high - low) / 2 * nodes
        return ((high - low) / 2 * weights * self._time_per_ln_a(ln_a, power)).sum(axis=-1)

    def growth(self, a: Any) -> Any:
        """The linear growth factor D, which is 1 today: D ∝ H ∫ da / (a H)³ (Heath 1977)."""
        today = self.hubble_rate(1.0) * self._growth_integral(1.0)
        return self.hubble_rate(a) * self._growth_integral(a) / today

    def growth_rate(self, a: Any) -> Any:
        """f = d ln D / d ln a."""
        rate = self.hubble_rate(a)
        vacuum = self.omega_lambda * (self.hubble_constant / 1000 / rate) ** 2
        slope_of_rate = vacuum - self.omega_matter_at(a) / 2 - 1
        return slope_of_rate + 1 / (a**2 * rate**3 * self._growth_integral(a))

    def _growth_integral(self, a: Any) -> Any:
        nodes, weights = np.polynomial.legendre.leggauss(96)
        root = (nodes + 1) / 2  # of a'/a, in which the integrand is smooth
        earlier = np.asarray(a, np.float64)[..., None] * root**2
        return a * (weights * root / (earlier * self.hubble_rate(earlier)) ** 3).sum(axis=-1)

    def _time_per_ln_a(self, ln_a: np.ndarray, power: int) -> np.ndarray:
        return np.exp(-power * ln_a) / (self.hubble_rate(np.exp(ln_a)) * KM_PER_S)


def redshift_at(config: "Config", time: float) -> float:
    """The redshift at an age of the universe: exactly as typed where the settings name that moment."""
    background = Background.of(config)
    assert background and config.cosmology
    redshift = 1 / float(background.scale_factor(time)) - 1
    for typed in (config.time.start_redshift, config.time.end_redshift, *(config.output.redshifts or ())):
        if typed is not None and math.isclose(1 + typed, 1 + redshift, rel_tol=1e-7):
            return typed
    return redshift


@functools.lru_cache(16)
def _astropy(background: Background) -> Any:
    return astropy_cosmology(background.omega_matter, background.omega_lambda, background.hubble_constant)


@functools.lru_cache(16)
def _first_age(background: Background) -> float:
    return float(background.integral(0, math.exp(_LN_A[0] - 20), math.exp(_LN_A[0])))


@functools.lru_cache(32)
def _integral(background: Background, power: int) -> "CubicHermiteSpline":
    """∫ dt / a^power from the table's start, as a function of ln a."""
    from scipy.interpolate import CubicHermiteSpline

    ends, middles = (background._time_per_ln_a(at, power) for at in (_LN_A, (_LN_A[1:] + _LN_A[:-1]) / 2))
    simpson = np.diff(_LN_A) / 6 * (ends[:-1] + 4 * middles + ends[1:])
    return CubicHermiteSpline(_LN_A, np.concatenate([[0], np.cumsum(simpson)]), ends)


@functools.lru_cache(32)
def _inverse(background: Background, power: int) -> "CubicHermiteSpline":
    from scipy.interpolate import CubicHermiteSpline

    slopes = 1 / background._time_per_ln_a(_LN_A, power)
    return CubicHermiteSpline(_integral(background, power)(_LN_A), _LN_A, slopes)
