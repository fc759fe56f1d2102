"""A uniform gas without space, kernels or chunks: an independent answer for how fast it relaxes.

Each step pairs all particles at random, and each partner stands for the whole gas (Bird's direct
simulation Monte Carlo for rare events, and Takizuka and Abe's method for small angles).
"""

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.verify.boxes import directions


def relax(
    velocity: np.ndarray, model: str, opacity: float, duration: float, steps: int, random: np.random.Generator
) -> np.ndarray:
    """An even number of velocities (km/s) after `duration` Gyr. `opacity` is ρ σ_transfer in 1/kpc."""
    for _ in range(steps):
        first, second = np.split(velocity[random.permutation(len(velocity))], 2)
        relative = first - second
        speed = np.linalg.norm(relative, axis=1, keepdims=True)
        depth = opacity * speed * KM_PER_S * duration / steps
        anywhere = directions(len(speed), random)
        if model == "rare":  # isotropic, so σ_total = 2 σ_transfer
            relative = np.where(random.uniform(size=depth.shape) < 2 * depth, speed * anywhere, relative)
        else:
            sideways = np.cross(relative, anywhere)
            sideways *= speed / np.linalg.norm(sideways, axis=1, keepdims=True)
            relative = (1 - depth) * relative + np.sqrt(depth * (2 - depth)) * sideways
        velocity = np.concatenate([first + second + relative, first + second - relative]) / 2
    return velocity
