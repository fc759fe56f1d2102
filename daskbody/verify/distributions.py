"""Compares a sample of speeds or angles with the distribution that it should follow."""

import numpy as np
from scipy import stats

from daskbody.verify.checks import Check

FALSE_ALARMS = 1e-3


def kolmogorov_check(name: str, distance: float, count: float, limit: float | None = None) -> Check:
    """A Kolmogorov-Smirnov distance, against `limit` or else against what chance gives once in a thousand.

    The expected value is the mean distance of `count` true draws.
    """
    chance = stats.kstwobign(scale=1 / np.sqrt(count))
    bound = chance.isf(FALSE_ALARMS) if limit is None else limit
    return Check(name, chance.mean(), float(distance), chance.std(), bound - chance.mean(), "above")


def maxwellian_distance(velocity: np.ndarray) -> float:
    """The Kolmogorov-Smirnov distance of the speeds from the Maxwellian of the same energy."""
    speed = np.linalg.norm(velocity - velocity.mean(axis=0), axis=1)
    return float(stats.kstest(speed, stats.maxwell(scale=np.sqrt(np.mean(speed**2) / 3)).cdf).statistic)
