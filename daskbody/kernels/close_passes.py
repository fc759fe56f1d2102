"""How often a particle must be updated so that no encounter goes unresolved. A rate is 1/Δt, in km/s/kpc.

A step that shortens in the middle of a pass costs energy. So each test looks at the middle of the step to
come, along a straight line. It then reads the same forward and backward in time, and the errors of a step
that shortens and of one that lengthens cancel. A NaN stands for no limit: `maximum` passes over it.
"""

from typing import NamedTuple

import numpy as np

from .field import dot
from .jit import inline
from .lanes import Lanes, convert, estimate_rsqrt, maximum, splat_register, view, where


class PassLimits(NamedTuple):
    """For the pairs of a system of many particles. Heavier ones get stricter limits."""

    tidal: bool  # whether the tidal field is wanted
    orbit: np.float32  # G/c², where a step covers at most c radians of an orbit; 0 finds no passes
    flyby: np.float32  # K² − ¼: in the middle of a step, a pair is at least K times its relative path apart
    ordinary_mass: np.float32  # the heaviest for which these hold
    negligible: np.float32  # a node with less mass over size, per squared speed, cannot matter


NO_LIMITS = PassLimits(False, np.float32(0), np.float32(0), np.float32(1), np.float32(0))
TIDAL_ALONE = NO_LIMITS._replace(tidal=True)  # for sources without velocities
_LARGE_NODE = np.float32(30)  # ordinary masses
_STRICTEST_ORBIT = np.float32(16)
_ITERATIONS = 3
_BEYOND, _LONGEST = np.float32(1.2), np.float32(1e6)


@inline
def limits_for(mass: np.float32, limits: PassLimits) -> PassLimits:
    """The few pairs with a large share of all mass shape the result one by one, and cost little.

    Steps shrink with the fourth root of that share. A flyby's impulse is right to about 0.06/K².
    """
    stricter = np.sqrt(mass / limits.ordinary_mass) if mass > limits.ordinary_mass else np.float32(1)
    orbit = limits.orbit * min(stricter, _STRICTEST_ORBIT)
    return PassLimits(limits.tidal, orbit, limits.flyby * stricter, limits.ordinary_mass, limits.negligible)


@inline
def horizon(tidal: np.float32, limits: PassLimits) -> np.float32:
    """A time beyond the step that a tidal field of at least Σ m/r³ = `tidal` allows, unless it falls fast."""
    return min(_BEYOND / np.sqrt(limits.orbit * tidal), _LONGEST)


@inline
def swing_radius2(mass: np.float32, time: np.float32, limits: PassLimits) -> Lanes:
    """Somewhat more than the squared distance within which an orbit about `mass` needs a step below `time`.

    That is a power of 2/3, and a float's bits are nearly its logarithm.
    """
    bits = convert(view(splat_register(limits.orbit * mass * time * time), np.int32), np.float32)
    return view(convert(bits * (2 / 3) + 2**23 * (127 / 3 + 0.4), np.int32), np.float32)


@inline
def may_limit(d: Lanes, g: Lanes, r2: Lanes, time: np.float32, swing2: Lanes, limits: PassLimits) -> Lanes:
    """Whether `pair_rate` may be above 1/`time`. It costs far less, and few pairs pass."""
    lead = limits.flyby * time
    return r2 + time * dot(g, (d[0] - lead * g[0], d[1] - lead * g[1], d[2] - lead * g[2])) < swing2


@inline
def pair_rate(d: Lanes, g: Lanes, r2: Lanes, mass: Lanes, support: Lanes, limits: PassLimits) -> Lanes:
    """Solves s² = (K² g² + G M/(c² s)) Δt² for 1/Δt. The first term limits a flyby, the second an orbit.

    s² = |d + g Δt/2|² + support²/2 is the pair's softened distance in the middle of the step, and `mass` is
    M, that of both particles. For a given 1/s the equation is a quadratic, and 1/s follows by iteration. It
    must be good to a per cent: the errors of shortening and of lengthening are large, and only cancel.
    """
    inverse = estimate_rsqrt(r2 + 0.5 * support * support)
    inverse2 = inverse * inverse
    lead, passing = (-0.5 * dot(d, g)) * inverse2, dot(g, g) * inverse2
    flyby, at_start = limits.flyby * passing, (limits.orbit * mass * inverse) * inverse2
    orbit = rate = at_start
    for _ in range(_ITERATIONS):
        square = lead * lead + (flyby + orbit)
        rate = lead + square * estimate_rsqrt(square)
        orbit = at_start * (rate * estimate_rsqrt(flyby + 0.25 * passing + orbit))  # or it could overflow
    return rate


@inline
def node_flyby(mass: Lanes, size: Lanes, speed2: np.float32, limits: PassLimits) -> Lanes:
    """How many steps a node must stay away, as if it came head on; 0 if it cannot matter.

    `mass` is that of the node and a target. A large part of the system always matters: all its particles pull
    the same way, so that errors add up.
    """
    lightness = estimate_rsqrt(maximum(mass * (1 / limits.ordinary_mass), 1.0))
    steps = 0.7 + np.sqrt(limits.flyby) * estimate_rsqrt(lightness)  # about ½ + K
    matters = (mass > size * (limits.negligible * speed2)) | (mass > _LARGE_NODE * limits.ordinary_mass)
    return where(matters, steps, 0.0)


@inline
def node_rate(g: Lanes, inverse_distance: Lanes, flyby: Lanes) -> Lanes:
    return dot(g, g) * estimate_rsqrt(dot(g, g)) * (inverse_distance * flyby)


@inline
def orbit_rate(mass: np.float32, inverse_distance: float, limits: PassLimits) -> float:
    """Of a test particle about this mass: a heavy particle keeps pace with those that it swings around."""
    return np.sqrt(limits.orbit * mass * inverse_distance * inverse_distance * inverse_distance)
