"""Gases in periodic boxes without gravity, on which most problems are built."""

from typing import Any

import numpy as np

from daskbody.config.particles import Particles


def box_settings(
    size: float, scattering: dict[str, Any], step: float, times: list[float], seed: int = 0
) -> dict[str, Any]:
    """A configuration for a box of `size` kpc, on one fixed step, that ends at the last of `times` Gyr."""
    return {
        "seed": seed,
        "box": {"size": f"{size} kpc"},
        "gravity": {"enabled": False},
        "scattering": scattering,
        "time": {"end": f"{times[-1]} Gyr", "step": f"{step} Gyr"},
        "output": {"times": [f"{time} Gyr" for time in times]},
    }


def constant_rate(definition: str, kappa: float) -> dict[str, Any]:
    """The settings of a law with σ g = `kappa`, in cm²/g km/s, at all speeds well above 1 km/s."""
    return {f"sigma_{definition}": f"{kappa} cm^2/g", "velocity_scale": "1 km/s", "alpha": -1}


def directions(count: int, random: np.random.Generator) -> np.ndarray:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def uniform_gas(velocity: np.ndarray, size: float, density: float, random: np.random.Generator) -> Particles:
    count = len(velocity)
    mass = np.full(count, density * size**3 / count)
    return Particles(random.uniform(0, size, (count, 3)), velocity, mass)


def maxwellian_gas(count: int, size: float, density: float, dispersion: float, seed: int = 0) -> Particles:
    """A gas at rest with exactly this one-dimensional dispersion (km/s), which takes out some noise."""
    random = np.random.default_rng(seed)
    velocity = random.normal(size=(count, 3))
    velocity -= velocity.mean(axis=0)
    return uniform_gas(velocity * dispersion / velocity.std(), size, density, random)


def single_speed_gas(count: int, size: float, density: float, speed: float, seed: int = 0) -> Particles:
    """A gas far from equilibrium: one speed (km/s), in random directions."""
    random = np.random.default_rng(seed)
    return uniform_gas(speed * directions(count, random), size, density, random)


def kernel_size(number_density: float, neighbours: int = 64) -> float:
    return float(np.cbrt(3 * neighbours / (4 * np.pi * number_density)))
