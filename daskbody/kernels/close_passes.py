"""How often a particle must be updated so that no encounter goes unresolved. A rate is 1/Δt, in km/s/kpc.

A step that shortens in the middle of a pass costs energy. So each test looks at the middle of the step to
come, along a straight line. It then reads the same forward and backward in time, and the errors of a step
that shortens and of one that lengthens cancel. A NaN stands for no limit: `maximum` passes over it.
"""

from typing import NamedTuple

import numpy as np

from .field import dot
from .jit import inline
from .lanes import Lanes, estimate_rsqrt


class PassLimits(NamedTuple):
    tidal: bool  # whether the tidal field is wanted
    orbit: np.float32  # G/c², where a step covers at most c radians of an orbit; 0 finds no passes
    flyby: np.float32  # K: in the middle of a step, a pair is at least K times its relative path apart
    negligible: np.float32  # a node with less mass over size, per squared speed, cannot matter


NO_LIMITS = PassLimits(False, np.float32(0), np.float32(1), np.float32(0))
TIDAL_ALONE = NO_LIMITS._replace(tidal=True)  # for sources without velocities


@inline
def pair_rate(d: Lanes, g: Lanes, r2: Lanes, mass: Lanes, support: Lanes, limits: PassLimits) -> Lanes:
    """Solves s² = (K² g² + G M/(c² s)) Δt² for 1/Δt. The first term limits a flyby, the second an orbit.

    s² = |d + g Δt/2|² + (K support)² is the pair's softened distance in the middle of the step, g is the rate
    of change of d, and `mass` is M, that of both particles. The 1/s is taken to first order in Δt.
    """
    k2 = limits.flyby * limits.flyby
    inverse = estimate_rsqrt(r2 + k2 * support * support)
    inverse2 = inverse * inverse
    lead = (-0.5 * dot(d, g)) * inverse2
    orbit = (limits.orbit * mass * inverse) * inverse2
    square = lead * lead + ((k2 - np.float32(0.25)) * dot(g, g)) * inverse2 + orbit
    scale = estimate_rsqrt(square)
    return lead + scale * (square + (0.5 * lead * orbit) * scale)


@inline
def node_rate(g: Lanes, inverse_distance: Lanes, limits: PassLimits) -> Lanes:
    """The flyby of a whole node, as if it came head on."""
    return dot(g, g) * estimate_rsqrt(dot(g, g)) * inverse_distance * (limits.flyby + np.float32(0.5))


@inline
def orbit_rate(mass: np.float32, inverse_distance: float, limits: PassLimits) -> float:
    """Of a test particle about this mass: a heavy particle keeps pace with those that it swings around."""
    return np.sqrt(limits.orbit * mass * inverse_distance * inverse_distance * inverse_distance)
