"""What the field asks of each fixed potential."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@dataclass(frozen=True)
class Term(ABC):
    """One fixed potential. Offsets are (n, 3), in kpc from its centre."""

    centre: tuple[float, ...]

    @abstractmethod
    def potential(self, offset: np.ndarray) -> np.ndarray:
        """In (km/s)², zero at infinity."""

    @abstractmethod
    def acceleration(self, offset: np.ndarray) -> np.ndarray:
        """In (km/s)²/kpc."""

    @abstractmethod
    def rates(self, offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The orbital frequency, and the speed over the length on which the field changes, in km/s/kpc."""
