"""Inside, lengths are in kpc, masses in Msun, speeds in km/s and times in Gyr."""

import math
from typing import Any

G = 4.300917270e-6  # kpc (km/s)²/Msun
CM2_PER_G = 2.08835737e-10  # kpc²/Msun
KM_PER_S = 1.022712165  # kpc/Gyr
SPEED_OF_LIGHT = 299_792.458  # km/s
SPLINE_SUPPORT = 2.8  # of the softened mass, in Plummer-equivalent softening lengths
OPENING_ANGLE = 0.7  # the default, at which 99% of a halo's forces are within 0.3%


def critical_density(hubble_rate: Any) -> Any:
    """In Msun/kpc³, for H in km/s/kpc."""
    return 3 * hubble_rate**2 / (8 * math.pi * G)
