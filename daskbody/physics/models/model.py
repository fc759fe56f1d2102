"""What every particle model provides."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from daskbody.kernels.tables import ScatteringTables


class CrossSections(NamedTuple):
    """The three definitions, per unit mass, in kpc²/Msun."""

    total: np.ndarray  # ∫ dσ
    transfer: np.ndarray  # ∫ (1 − |cos θ|) dσ; between unlike species, ∫ (1 − cos θ) dσ
    viscosity: np.ndarray  # 1.5 ∫ sin²θ dσ


class Model(ABC):
    """A law of scattering. Speeds are those of one particle relative to the other, in km/s."""

    @abstractmethod
    def cross_sections(self, speed: np.ndarray) -> CrossSections:
        """The law's own cross-sections, however a run splits it."""

    @abstractmethod
    def tables(self) -> ScatteringTables:
        """The law as the scattering kernel reads it."""

    def speed_range(self) -> tuple[float, float]:
        """The speeds between which the law is known."""
        return 0.0, np.inf
