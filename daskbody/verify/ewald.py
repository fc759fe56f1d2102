"""Periodic gravity by Ewald summation (Hernquist, Bouchet & Suto 1991): slow, and exact to 1e-6."""

import itertools
import math

import numpy as np
from scipy.special import erfc

from daskbody.core.constants import SPLINE_SUPPORT, G

_ALPHA = 8.0  # per period. Only the nearest image then counts, as erfc(4) is 2e-8.
_HIGHEST_MODE = 10


def ewald_field(
    position: np.ndarray, mass: np.ndarray, softening: float, period: float, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The acceleration and the potential of the particles `targets`. The potential has no mean."""
    x, support = position / period, SPLINE_SUPPORT * softening / period
    acceleration, potential = _long_range(x, mass, targets)
    for row, target in enumerate(targets):
        d = np.delete(x, target, axis=0) - x[target]
        d -= np.round(d)
        r, others = np.linalg.norm(d, axis=1), np.delete(mass, target)
        enclosed, depth = _spline(r / support)
        screened = erfc(_ALPHA * r)
        gaussian = 2 * _ALPHA / math.sqrt(math.pi) * r * np.exp(-((_ALPHA * r) ** 2))
        acceleration[row] += (others * (screened + gaussian + enclosed - 1) / r**3) @ d
        potential[row] -= others @ ((screened + depth - 1) / r)
    potential += math.pi * mass.sum() / _ALPHA**2 + 2 * _ALPHA / math.sqrt(math.pi) * mass[targets]
    return G / period**2 * acceleration, G / period * potential


def _long_range(x: np.ndarray, mass: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers = np.arange(-_HIGHEST_MODE, _HIGHEST_MODE + 1)
    waves = np.exp(2j * math.pi * x.T[:, None, :] * numbers[:, None])  # by axis, mode and particle
    density = np.stack([(waves[1] * (along_x * mass)) @ waves[2].T for along_x in waves[0]]).conj().ravel()
    k = 2 * math.pi * np.array(list(itertools.product(numbers, repeat=3)))
    k2 = np.where(k.any(axis=1), (k**2).sum(axis=1), np.inf)
    modes = -4 * math.pi * density * np.exp(-k2 / (4 * _ALPHA**2)) / k2
    acceleration, potential = np.empty((len(targets), 3)), np.empty(len(targets))
    for row, target in enumerate(targets):
        terms = modes * np.einsum("a,b,c->abc", *waves[:, :, target]).ravel()
        acceleration[row], potential[row] = terms.imag @ k, terms.real.sum()
    return acceleration, potential


def _spline(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The softened force and potential over Newton's (Springel, Yoshida & White 2001, appendix A)."""
    u = np.minimum(u, 1)
    inner = u < 0.5
    force = np.where(
        inner,
        u**3 * (32 / 3 - 38.4 * u**2 + 32 * u**3),
        u**3 * (64 / 3 - 48 * u + 38.4 * u**2 - 32 / 3 * u**3) - 1 / 15,
    )
    depth = np.where(
        inner,
        u * (2.8 - 16 / 3 * u**2 + 9.6 * u**4 - 6.4 * u**5),
        u * (3.2 - 32 / 3 * u**2 + 16 * u**3 - 9.6 * u**4 + 32 / 15 * u**5) - 1 / 15,
    )
    return force, depth
