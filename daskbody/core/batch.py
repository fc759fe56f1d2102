"""The form in which particles enter and leave the engine."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Batch:
    """Some of a run's particles, in any order."""

    position: np.ndarray  # (n, 3) float64, kpc
    velocity: np.ndarray  # (n, 3) float64, km/s
    mass: np.ndarray  # float64, Msun
    id: np.ndarray  # int64, unique in the run
    species: np.ndarray  # uint8, an index into the run's species names
    component: np.ndarray  # uint16, an index into the [[initial]] entries
    potential: np.ndarray | None = None  # float32, (km/s)², of the particles' own gravity
    state: np.ndarray | None = None  # int8, 0 for the ground state and 1 for the excited one

    def __len__(self) -> int:
        return len(self.mass)
