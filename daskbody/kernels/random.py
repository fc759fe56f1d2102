"""Random numbers as pure functions of the seed, the integer time, the purpose and two particle ids.

The seed, time and purpose are hashed into a salt outside. Salt and id give each particle a token, two
tokens give their pair's draw, in either order, and the draw seeds all that the pair needs.
"""

import numpy as np

from .jit import inline
from .lanes import Lanes, convert, view

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def mix(bits: Lanes) -> Lanes:
    """SplitMix64's finaliser (Steele, Lea & Flood 2014), for uint64 lanes or a scalar."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def token(ids: Lanes, salt: np.uint64) -> Lanes:
    """Odd, so that the product of two is uniform among the odd numbers."""
    return convert(mix(view(ids, np.uint64) * _GOLDEN + salt) >> 32, np.int32) | 1


@inline
def pair_draw(token_a: Lanes, token_b: Lanes) -> Lanes:
    bits = token_a * token_b
    return (bits ^ (bits >> 15)) * 0x2C1B3C6D


@inline
def stream_of(draw: Lanes, salt: np.uint64) -> Lanes:
    return mix(convert(draw, np.uint64) * _GOLDEN + salt)


@inline
def uniform(bits: Lanes) -> Lanes:
    """float32 in [0, 1] from int32, resolved to 5e-10 near zero."""
    return convert(bits >> 1, np.float32) * 2.0**-31


@inline
def next_uniform(stream: np.uint64) -> tuple[float, np.uint64]:
    stream += _GOLDEN
    return (mix(stream) >> np.uint64(11)) * 2.0**-53, stream
