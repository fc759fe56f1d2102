"""Scatters a long list of pairs on many threads, in an order that they do not affect.

The particles are dealt into blocks, which meet in XOR rounds as chunks do. So no two meetings of one round
share a particle.
"""

from itertools import pairwise

import numpy as np

from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import pairs as lists
from daskbody.engine.scattering.pairs import Colliders
from daskbody.engine.sorting import into_buckets
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import parallel_map
from daskbody.kernels.pairs import Pairs, new_pairs

_FEWEST_PAIRS = 4000  # in the average meeting
_MOST_BLOCKS = 64
_RUN_BITS = 6  # particles are dealt 64 at a time, so that threads seldom share a cache line


def collide(pairs: Pairs, particles: Colliders, parameters: Parameters, info: StepInfo) -> list[np.ndarray]:
    """Returns tallies as `pairs.collide` does."""
    count, blocks = len(pairs.first), _MOST_BLOCKS
    while blocks * blocks * _FEWEST_PAIRS > 2 * count:
        blocks //= 2
    if blocks < 4:
        return [lists.collide(pairs, particles, parameters, info)]
    meeting = np.empty(count, np.int64)

    def label(part: slice) -> None:
        a, b = (places[part] >> _RUN_BITS & (blocks - 1) for places in (pairs.first, pairs.second))
        meeting[part] = (a ^ b) * blocks + np.minimum(a, b)

    arrays.by_ranges(label, count, info.threads)
    _, order, starts = into_buckets(meeting, np.arange(blocks * blocks + 1), info.threads)

    def meet(span: tuple[int, int]) -> np.ndarray:
        chosen, own = order[slice(*span)], lists.head(new_pairs(span[1] - span[0]), span[1] - span[0])
        for source, target in zip(pairs, own, strict=True):
            source.take(chosen, out=target, mode="clip")
        return lists.collide(own, particles, parameters, info)

    tallies = []
    for first in range(0, blocks * blocks, blocks):
        spans = pairwise(starts[first : first + blocks + 1].tolist())
        tallies += parallel_map(meet, [span for span in spans if span[0] < span[1]], info.threads)
    return tallies
