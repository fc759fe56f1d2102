"""Sends particles to another chunk: fast ones to the islands, and the others to the owner of their place."""

from collections.abc import Sequence

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.chunk import Chunk, select
from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.drift import sorted_copy
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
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
    places, owner = map(np.concatenate, zip(*found, strict=True))
    messages = _by_owner(chunk, places, owner)
    if _TO_ISLANDS in messages:
        messages.update({FAST: messages.pop(_TO_ISLANDS), FAST_PLACES: places[owner == _TO_ISLANDS]})
    if len(places):
        messages[LEAVING] = places
    return messages


def _by_owner(chunk: Chunk, places: np.ndarray, owner: np.ndarray) -> Messages:
    return Messages({other: select(chunk, places[owner == other]) for other in np.unique(owner).tolist()})


def send_all(chunk: Chunk, decomposition: Decomposition, period: float, threads: int) -> Messages:
    """To a new set of chunks. Each gets a message, so that one without particles knows its arrays too."""
    if decomposition.cube is None:
        return Messages({0: chunk})
    places, owner = np.arange(len(chunk)), decomposition.owners_of(chunk.position, period, threads)
    nobody = select(chunk, places[:0])
    return Messages(dict.fromkeys(range(decomposition.chunks), nobody) | _by_owner(chunk, places, owner))


def receive_all(parts: Sequence[Chunk], decomposition: Decomposition, period: float, threads: int) -> Chunk:
    largest_first = sorted(parts, key=len, reverse=True)
    return sorted_copy(largest_first, period, threads, cube=decomposition.cube)
