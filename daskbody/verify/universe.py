"""The universe of the cosmological problems, with its own formulae, so that they share none with a run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.special import hyp2f1

from daskbody.core.constants import KM_PER_S, G

OMEGA_MATTER = 0.3
HUBBLE_CONSTANT = 0.07  # km/s/kpc
MEAN_DENSITY = OMEGA_MATTER * 3 * HUBBLE_CONSTANT**2 / (8 * np.pi * G)


def comoving_settings(size: float, scale_factors: list[float]) -> dict[str, Any]:
    """A box of `size` comoving kpc without gravity, from the first scale factor to the last."""
    redshifts = [1 / a - 1 for a in scale_factors]
    return {
        "cosmology": {"omega_matter": OMEGA_MATTER, "hubble_constant": f"{HUBBLE_CONSTANT} km/s/kpc"},
        "box": {"size": f"{size} kpc"},
        "gravity": {"enabled": False},
        "time": {"start_redshift": redshifts[0], "end_redshift": redshifts[-1]},
        "output": {"redshifts": redshifts},
    }


def hubble_rate(a: Any) -> Any:
    return HUBBLE_CONSTANT * np.sqrt(OMEGA_MATTER / a**3 + 1 - OMEGA_MATTER)


def over_time(rate: Callable[[float], float], first: float, last: float) -> float:
    """∫ rate(a) dt between two scale factors, with t in Gyr."""
    return quad(lambda a: rate(a) / (a * hubble_rate(a) * KM_PER_S), first, last)[0]


def growth(a: Any) -> Any:
    """The linear growth factor, which is a at early times."""
    return a * hyp2f1(1 / 3, 1, 11 / 6, a**3 * (1 - 1 / OMEGA_MATTER))


def lattice(size: float, *sides: int) -> np.ndarray:
    """The centres of the box's cells, as (n, 3)."""
    return (np.indices(sides).reshape(3, -1).T + 0.5) * size / sides


def nearest_image(separation: np.ndarray, size: float) -> np.ndarray:
    return separation - size * np.round(separation / size)
