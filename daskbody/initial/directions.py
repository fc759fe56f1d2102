"""Random directions, and velocities that add up to nothing."""

import numpy as np


def directions(count: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors, uniform on the sphere."""
    height, azimuth = rng.uniform(-1, 1, count), rng.uniform(0, 2 * np.pi, count)
    across = np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), height])


def without_drift(velocity: np.ndarray) -> np.ndarray:
    """The velocities less the drift that sampling leaves.

    Each particle gives up a share in proportion to its speed, so a halo's slow outskirts stay bound.
    """
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    return velocity - speed / (speed.sum() or 1.0) * velocity.sum(axis=0)


def balanced_directions(count: int, rng: np.random.Generator) -> np.ndarray:
    """Random unit vectors whose sum is zero, given enough of them."""
    vectors = directions(count, rng)
    for _ in range(100 if count > 3 else 0):  # each pass leaves about a third of the sum
        vectors -= vectors.mean(axis=0)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        if np.abs(vectors.mean(axis=0)).max() < 1e-15:
            break
    return vectors
