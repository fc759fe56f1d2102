"""Averages and counts over particles of unequal masses, such that light tracers change no result.

Vectors are of shape (3, n), so that each coordinate is contiguous.
"""

from typing import Any

import numpy as np

_FEWEST_TYPICAL = 32  # Fewer particles than this, such as a central black hole, never set the typical mass.


def distances(position: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return norms(position - centre[:, None])


def norms(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", vectors, vectors))


def weights(mass: np.ndarray) -> np.ndarray:
    """The weights of an average: the masses, or equal ones if all particles are massless."""
    return mass if mass.any() else np.ones_like(mass)


def mean(vectors: np.ndarray, mass: np.ndarray, index: Any = slice(None)) -> np.ndarray:
    weight = weights(mass[index])
    return np.einsum("ij,j->i", vectors[:, index], weight) / weight.sum()


def effective_counts(mass: np.ndarray) -> np.ndarray:
    """How much each particle counts toward a number of particles, such as "the innermost 200".

    One of the typical mass or more counts as 1, and a lighter one in proportion to its mass. The typical
    mass is the mass-weighted median: half of all mass is in particles at least that heavy.
    """
    if mass.min() == mass.max():
        return np.ones_like(mass)
    falling = np.sort(mass[mass > 0])[::-1]
    median = int(np.searchsorted(np.cumsum(falling), falling.sum() / 2))
    typical = falling[min(max(median, _FEWEST_TYPICAL - 1), falling.size - 1)]
    return np.minimum(mass / typical, 1)


def lowest(values: np.ndarray, number: int, counts: np.ndarray) -> np.ndarray:
    """The indices of the lowest values, in no order, as many as make up `number` effective particles."""
    if counts.min() == 1:
        return (
            np.argpartition(values, number - 1)[:number] if number < values.size else np.arange(values.size)
        )
    order = np.argsort(values)
    return order[: np.searchsorted(np.cumsum(counts[order]), number) + 1]


def quantile(values: np.ndarray, share: Any, counts: np.ndarray) -> Any:
    """The value below which lies this share of the effective particles."""
    if counts.min() == 1:
        return np.quantile(values, share)
    return np.quantile(values, share, weights=counts, method="inverted_cdf")


def sums_within(radius: np.ndarray, limits: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """The sum over the particles at or inside each limit, counted and not interpolated."""
    order = np.argsort(limits)
    sums = np.bincount(np.searchsorted(limits[order], radius), values, minlength=limits.size + 1)
    return np.cumsum(sums)[np.argsort(order)]


def enclosed_mass_error(radius: np.ndarray, limits: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The shot noise of the mass within each limit. It is binomial, since the particle number is fixed."""
    inside = sums_within(radius, limits, mass**2)
    return np.sqrt(inside * np.maximum(1 - inside / ((mass**2).sum() or 1), 0))
