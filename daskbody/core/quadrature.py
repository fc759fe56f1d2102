"""Integrals of functions of the radius, interval by interval."""

from collections.abc import Callable

import numpy as np

Radial = Callable[[np.ndarray], np.ndarray]  # a function of the radius


def integrate(function: Radial, low: np.ndarray | float, high: np.ndarray, order: int = 4) -> np.ndarray:
    """The integral over each interval, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (high - low) / 2
    points = (low + half)[:, None] + half[:, None] * nodes
    return half * (function(points.ravel()).reshape(points.shape) * weights).sum(axis=1)


def integrate_inwards(function: Radial, radius: np.ndarray) -> np.ndarray:
    """The integral from each radius out to the last."""
    return np.append(np.cumsum(integrate(function, radius[:-1], radius[1:])[::-1])[::-1], 0.0)


def _hemisphere() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(48)
    root = (nodes + 1) / 2  # of cos θ, which crowds the nodes towards the plane
    return root**2, weights * root


# For the mean over a sphere of what is symmetric about the z axis and about its plane. The weights sum to 1.
SPHERE_COSINES, SPHERE_WEIGHTS = _hemisphere()
