"""The tables to which every particle model reduces."""

from typing import NamedTuple

import numpy as np

# Speeds run from 2⁻¹⁰ to 2¹⁹ km/s in equal steps within each octave, so that the bits of a float
# give its place in a table without a logarithm.
LOWEST_OCTAVE = -10
OCTAVES = 29
STEP_BITS = 7
SPEEDS = np.append(
    np.outer(2.0 ** (LOWEST_OCTAVE + np.arange(OCTAVES)), 1 + np.arange(2**STEP_BITS) / 2**STEP_BITS),
    2.0 ** (LOWEST_OCTAVE + OCTAVES),
)
ANGLE_STRIDE = 8
ANGLE_SPEEDS = SPEEDS[::ANGLE_STRIDE]


class ScatteringTables(NamedTuple):
    """A particle model. Cross-sections are in kpc²/Msun and are interpolated linearly in speed.

    All arrays are C-contiguous float64. One that does not depend on speed has a single entry or row.
    """

    frequent: np.ndarray  # σ_transfer of the small-angle part at SPEEDS; [0.0] if there is none
    rare: np.ndarray  # σ_total of the part that is drawn event by event, at SPEEDS; [0.0] if there is none
    turns: np.ndarray  # ascending bin edges of 1 − cos θ; an event is uniform within its bin
    cumulative: np.ndarray  # (ANGLE_SPEEDS, turns): the share of events below each edge, from 0 to 1
    energy_loss: float  # the fraction of a pair's centre-of-mass energy that an event loses
    lowest_speed: float  # km/s; interactions outside these two are counted, and the run acts on the count
    highest_speed: float
