"""Sends particles to another chunk: fast ones to the islands, and the others to the owner of their place."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.chunk import Chunk, select
from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.drift import sorted_copy
from daskbody.engine.parameters import Parameters
from daskbody.engine.sorting import into_buckets
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.graph import Messages
from daskbody.execution.threads import parallel_map, ranges

# Addresses, beside the chunks' numbers:
LEAVING = "leaving"  # where the particles are that a chunk has sent away
FAST = "fast"  # those that go to the islands
FAST_PLACES = "fast places"  # and where they are
_TO_ISLANDS = -1


def migrate(number: int, chunk: Chunk, parameters: Parameters, info: StepInfo) -> Messages:
    """Of a chunk or an island that the last step left. The island sends all its particles away."""
    may_stay = number < info.chunks and not info.migrating

    def destinations(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        part = slice(*span)
        fast = chunk.wanted[part] < np.float64(info.duration if info.islands else 0)
        if may_stay:
            places = np.flatnonzero(fast)
            return places + span[0], np.full(len(places), _TO_ISLANDS)
        ahead = chunk.position[:, part] + chunk.velocity[:, part] * (info.duration * KM_PER_S)
        owner = np.where(fast, _TO_ISLANDS, info.decomposition.owners_of(ahead, parameters.period, 1))
        places = np.flatnonzero(owner != number)
        return places + span[0], owner[places]

    found = parallel_map(destinations, ranges(len(chunk), max(info.threads, 2)), info.threads)
    if not found:
        return Messages()
    places, owner = (arrays.concatenate(parts, info.threads) for parts in zip(*found, strict=True))
    by_owner = _by_owner(places, owner, info.chunks, info.threads)
    messages = Messages({other: select(chunk, part, info.threads) for other, part in by_owner.items()})
    if _TO_ISLANDS in messages:
        messages.update({FAST: messages.pop(_TO_ISLANDS), FAST_PLACES: by_owner[_TO_ISLANDS]})
    if len(places):
        messages[LEAVING] = places
    return messages


def _by_owner(places: np.ndarray, owner: np.ndarray, chunks: int, threads: int) -> dict[int, np.ndarray]:
    """The places that go to each owner that gets any."""
    _, order, starts = into_buckets(owner - np.int64(_TO_ISLANDS), np.arange(chunks + 2), threads)
    places, spans = arrays.take(places, order, threads), enumerate(pairwise(starts.tolist()), _TO_ISLANDS)
    return {other: places[start:stop] for other, (start, stop) in spans if start < stop}


def send_all(chunk: Chunk, decomposition: Decomposition, period: float, threads: int) -> Messages:
    """To a new set of chunks. Each gets a message, so that one without particles knows its arrays too."""
    if decomposition.cube is None:
        return Messages({0: chunk})
    places, owner = np.arange(len(chunk)), decomposition.owners_of(chunk.position, period, threads)
    nobody = select(chunk, places[:0])
    by_owner = _by_owner(places, owner, decomposition.chunks, threads)
    sent = {other: select(chunk, part, threads) for other, part in by_owner.items()}
    return Messages({other: sent.get(other, nobody) for other in range(decomposition.chunks)})


def receive_all(parts: Sequence[Chunk], decomposition: Decomposition, period: float, threads: int) -> Chunk:
    largest_first = sorted(parts, key=len, reverse=True)
    return sorted_copy(largest_first, period, threads, cube=decomposition.cube)
