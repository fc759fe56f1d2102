"""Sorts a list of pairs by the channel in which they scatter."""

import numpy as np

from .jit import kernel
from .pairs import Pairs


@kernel
def sort_by_channel(
    pairs: Pairs, species: np.ndarray, channel_of: np.ndarray, ends: np.ndarray, result: Pairs
) -> None:
    """A stable counting sort. `ends` comes as zeros, and leaves with each channel's end in `result`.

    `channel_of` has a row and a column for each species.
    """
    for k in range(len(pairs.first)):
        ends[channel_of[species[np.uint32(pairs.first[k])], species[np.uint32(pairs.second[k])]]] += 1
    start = 0
    for channel in range(len(ends)):
        ends[channel], start = start, start + ends[channel]
    for k in range(len(pairs.first)):
        i, j = pairs.first[k], pairs.second[k]
        channel = channel_of[species[np.uint32(i)], species[np.uint32(j)]]
        to = np.uint64(ends[channel])
        result.first[to], result.second[to] = i, j
        result.draw[to], result.exposure[to] = pairs.draw[k], pairs.exposure[k]
        ends[channel] += 1
