"""The shapes of spherical density profiles, in units of their scale radius and scale density."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daskbody.core.quadrature import Radial, integrate


class Shape(ABC):
    """A density over x = r / scale radius."""

    @abstractmethod
    def density(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slope(self, x: np.ndarray) -> np.ndarray:
        """d ln ρ / d ln r."""

    def mass(self, x: np.ndarray) -> np.ndarray:
        """∫ x² density dx from 0, by quadrature unless a shape has a closed form that keeps its digits."""
        return np.exp(self._log_mass(np.log(x)))

    def peak_radius(self, low: float = 1e-3, high: float = 1e4) -> float:
        """The x between these two at which the circular speed is highest."""
        for _ in range(6):
            x = np.geomspace(low, high, 101)
            best = int(np.argmax(self.mass(x) / x))
            low, high = x[max(best - 1, 0)], x[min(best + 1, 100)]
        return float(x[best])

    @cached_property
    def _log_mass(self) -> Radial:
        from scipy.interpolate import CubicHermiteSpline

        x = np.geomspace(1e-12, 1e9, 2000)
        innermost = x[:1] ** 3 * self.density(x[:1]) / (3 + self.slope(x[:1]))  # of a power law
        mass = np.cumsum(np.append(innermost, integrate(lambda x: x**2 * self.density(x), x[:-1], x[1:])))
        return CubicHermiteSpline(np.log(x), np.log(mass), x**3 * self.density(x) / mass)

    def __getstate__(self) -> dict[str, Any]:
        """A worker repeats the quadrature sooner than it would receive it."""
        return {name: value for name, value in vars(self).items() if name != "_log_mass"}


@dataclass(frozen=True)
class NFWShape(Shape):
    """Navarro, Frenk & White 1996."""

    def density(self, x: np.ndarray) -> np.ndarray:
        return 1 / (x * (1 + x) ** 2)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -(1 + 3 * x) / (1 + x)

    def mass(self, x: np.ndarray) -> np.ndarray:
        return np.log1p(x) - x / (1 + x)


@dataclass(frozen=True)
class HernquistShape(Shape):
    """Hernquist 1990."""

    def density(self, x: np.ndarray) -> np.ndarray:
        return 1 / (x * (1 + x) ** 3)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -(1 + 4 * x) / (1 + x)

    def mass(self, x: np.ndarray) -> np.ndarray:
        return (x / (1 + x)) ** 2 / 2


@dataclass(frozen=True)
class PlummerShape(Shape):
    """Plummer 1911."""

    def density(self, x: np.ndarray) -> np.ndarray:
        return (1 + x**2) ** -2.5

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -5 * x**2 / (1 + x**2)

    def mass(self, x: np.ndarray) -> np.ndarray:
        return x**3 / (1 + x**2) ** 1.5 / 3


@dataclass(frozen=True)
class EinastoShape(Shape):
    """Einasto 1965, in the form of Navarro et al. 2004: the density is 1 and its slope −2 at x = 1."""

    alpha: float

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-2 / self.alpha * (x**self.alpha - 1))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -2 * x**self.alpha


@dataclass(frozen=True)
class BurkertShape(Shape):
    """Burkert 1995."""

    def density(self, x: np.ndarray) -> np.ndarray:
        return 1 / ((1 + x) * (1 + x**2))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -x / (1 + x) - 2 * x**2 / (1 + x**2)


@dataclass(frozen=True)
class CoredNFWShape(Shape):
    """Peñarrubia et al. 2012."""

    core: float  # the core radius over the scale radius

    def density(self, x: np.ndarray) -> np.ndarray:
        return 1 / ((x + self.core) * (1 + x) ** 2)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -x / (x + self.core) - 2 * x / (1 + x)
