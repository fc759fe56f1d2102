"""Scatters the pairs that have a particle in each of two chunks.

Each chunk finds such pairs among its ghosts, all at once. Only the interactions depend on one another, and
wait for their round. A particle's velocity and state travel from its chunk to the first meeting that needs
them, from there to the next, and finally home. They are in one message at a time, and never have two owners.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.engine.counters import Counters
from daskbody.engine.domains.ghosts import ADDRESS_BITS, Ghosts
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import blocks, species_trees
from daskbody.engine.scattering import pairs as lists
from daskbody.engine.scattering.local import side_of
from daskbody.engine.scattering.pairs import Colliders, PairCandidates
from daskbody.engine.scattering.rounds import MOST_CHUNK_GROUPS, Rounds
from daskbody.engine.sorting import into_buckets
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.graph import Messages
from daskbody.execution.threads import parallel_map
from daskbody.kernels.pairs import GROUP_SIZE, Pairs, Scatterers

_PLACE = 2**ADDRESS_BITS - 1
# The lowest set bit of each mask of rounds; for the empty mask, a round after the last.
_NEXT_ROUND = np.append(
    MOST_CHUNK_GROUPS, np.log2(np.arange(1, 2**MOST_CHUNK_GROUPS) & -np.arange(1, 2**MOST_CHUNK_GROUPS))
).astype(np.int64)


@dataclass(frozen=True)
class BoundaryPairs:
    chunks: tuple[int, int]  # of the first and of the second particles
    pairs: Pairs  # by their places in those chunks


@dataclass(frozen=True)
class VelocityRequest:
    """The particles of a chunk that a round needs."""

    round: int
    places: np.ndarray


@dataclass(frozen=True)
class Velocities:
    """Of some particles of one chunk. Whoever has them may change them."""

    chunk: int
    places: np.ndarray  # int32
    rounds: np.ndarray  # uint16: a bit for each round that still needs the particle
    velocity: np.ndarray
    mass: np.ndarray  # by particle, or one for all
    species: np.ndarray  # likewise
    state: np.ndarray | None  # in a run with reactions


def pairs_for(round_: int) -> Hashable:
    return "pairs", round_


def requests_for(chunk: int) -> Hashable:
    return "requests", chunk


def velocities_for(round_: int, chunk_group: int) -> Hashable:
    return "velocities", round_, chunk_group


def returns_for(chunk: int) -> Hashable:
    return "returns", chunk


def counters_for(chunk: int) -> Hashable:
    return "counters", chunk


def find_pairs(
    own: ChunkInStep,
    targets: np.ndarray,
    ghosts: Ghosts,
    rounds: Rounds,
    parameters: Parameters,
    info: StepInfo,
) -> Messages:
    """The pairs for each round, and the requests to each chunk, this one too."""
    side = side_of(own)
    # An address is as good as an id for a pair's random numbers, since only this chunk draws them.
    sources = PairCandidates(
        Scatterers(ghosts.tree, ghosts.address, ghosts.arrays["pair_step"]), ghosts.arrays["component"]
    )

    def search(segment: tuple[np.ndarray, np.ndarray]) -> list[BoundaryPairs]:
        found = lists.find(side, *segment, sources, ghosts.passive_until, parameters, info)
        return [part for pairs in found for part in _by_partner(own.number, pairs, ghosts.address)]

    segments = [
        (members, edges)
        for members, groups in species_trees.groups(own, targets, GROUP_SIZE, parameters, info)
        for at_once in lists.segments(members, groups, parameters)
        for edges in at_once
    ]
    by_partner: dict[int, list[Pairs]] = {}
    for found in parallel_map(search, segments, info.threads):
        for part in found:
            by_partner.setdefault(part.chunks[1], []).append(part.pairs)
    messages, own.partners = Messages(), tuple(sorted(by_partner))
    for partner in own.partners:
        pairs, round_ = (
            lists.joined(by_partner.pop(partner), info.threads),
            rounds.round_of(own.number, partner),
        )
        messages.setdefault(pairs_for(round_), []).append(BoundaryPairs((own.number, partner), pairs))
        messages.setdefault(requests_for(own.number), []).append(VelocityRequest(round_, pairs.first))
        needed = arrays.union([pairs.second], pairs.second.max() + 1, info.threads)
        messages[requests_for(partner)] = [VelocityRequest(round_, needed)]
    return messages


def _by_partner(number: int, pairs: Pairs, address: np.ndarray) -> Iterable[BoundaryPairs]:
    second = address[pairs.second]
    partner, place = ~(second >> ADDRESS_BITS), (second & _PLACE).astype(np.int32)
    for other in np.flatnonzero(np.bincount(partner)).tolist():
        chosen = np.flatnonzero(partner == other)
        yield BoundaryPairs(
            (number, other),
            Pairs(pairs.first[chosen], place[chosen], pairs.draw[chosen], pairs.exposure[chosen]),
        )


def send_velocities(
    own: ChunkInStep, requests: Sequence[list[VelocityRequest] | None], rounds: Rounds, threads: int
) -> Messages:
    chunk, needed, messages = own.chunk, np.zeros(len(own.chunk), np.uint16), Messages()
    for request in (request for sent in requests for request in sent or ()):

        def mark(part: slice, request: VelocityRequest = request) -> None:
            needed[request.places[part]] |= np.uint16(1 << request.round)  # threads may set the same bit

        arrays.by_ranges(mark, len(request.places), threads)
    places = arrays.flatnonzero(lambda part: needed[part] > 0, len(needed), threads)
    colliders = Colliders(chunk.velocity, chunk.mass, chunk.species, chunk.state)
    _pass_on(
        own.number, places, arrays.take(needed, places, threads), colliders, places, rounds, messages, threads
    )
    return messages


def _packed(
    chunk: int, places: np.ndarray, rounds: np.ndarray, source: Colliders, chosen: np.ndarray, threads: int
) -> Velocities:
    def constant(values: np.ndarray) -> np.ndarray:
        values = arrays.take(values, chosen, threads) if len(values) > 1 else values
        return values[:1].copy() if (values == values[:1]).all() else values

    state = None if source.state is None else arrays.take(source.state, chosen, threads)
    velocity = arrays.take(source.velocity, chosen, threads)
    return Velocities(chunk, places, rounds, velocity, constant(source.mass), constant(source.species), state)


def _pass_on(
    chunk: int,
    places: np.ndarray,
    needed: np.ndarray,
    held: Colliders,
    at: np.ndarray,
    rounds: Rounds,
    messages: Messages,
    threads: int,
) -> None:
    """Address each particle to the next round that needs it, or to its chunk. They are `at` in `held`."""
    following = arrays.take(_NEXT_ROUND, needed, threads)
    _, order, starts = into_buckets(following, np.arange(MOST_CHUNK_GROUPS + 2), threads)
    for round_ in np.flatnonzero(np.diff(starts)).tolist():
        chosen, home = order[starts[round_] : starts[round_ + 1]], round_ == MOST_CHUNK_GROUPS
        source = held._replace(mass=held.mass[:1], species=held.species[:1]) if home else held
        own_places, own_needed, own_at = (arrays.take(each, chosen, threads) for each in (places, needed, at))
        part = _packed(chunk, own_places, own_needed, source, own_at, threads)
        address = returns_for(chunk) if home else velocities_for(round_, rounds.chunk_group[chunk])
        messages.setdefault(address, []).append(part)


def scatter_between(
    round_: int,
    found: Sequence[list[BoundaryPairs] | None],
    received: Sequence[Sequence[list[Velocities] | None]],
    rounds: Rounds,
    parameters: Parameters,
    info: StepInfo,
) -> Messages:
    """One meeting. The first chunk in it gets its counters."""
    parts = sorted(
        (part for inbox in received for sent in inbox for part in sent or ()), key=lambda part: part.chunk
    )
    if not parts:
        return Messages()
    threads = info.threads
    places = arrays.concatenate([part.places for part in parts], threads)
    needed = arrays.concatenate([part.rounds for part in parts], threads)
    states = [part.state for part in parts if part.state is not None]
    held = Colliders(
        arrays.concatenate([part.velocity for part in parts], threads),
        arrays.concatenate([np.broadcast_to(part.mass, len(part.places)) for part in parts], threads),
        arrays.concatenate([np.broadcast_to(part.species, len(part.places)) for part in parts], threads),
        arrays.concatenate(states, threads) if states else None,
    )
    spans: dict[int, slice] = {}
    start = 0
    for part in parts:
        start += len(part.places)
        spans[part.chunk] = slice(
            spans[part.chunk].start if part.chunk in spans else start - len(part.places), start
        )
    here = {chunk: np.empty(places[span].max() + 1, np.int32) for chunk, span in spans.items()}
    numbers = np.arange(len(places), dtype=np.int32)
    for chunk, span in spans.items():
        arrays.put(here[chunk], places[span], numbers[span], threads)

    renumbered = [
        part.pairs._replace(
            first=arrays.take(here[part.chunks[0]], part.pairs.first, threads),
            second=arrays.take(here[part.chunks[1]], part.pairs.second, threads),
        )
        for sent in found
        for part in sent or ()
    ]
    tallies = blocks.collide(lists.joined(renumbered, threads), held, parameters, info)

    messages = Messages({counters_for(parts[0].chunk): lists.counted(tallies, parameters, info)})
    needed &= ~np.uint16(1 << round_)
    for chunk, span in spans.items():
        _pass_on(chunk, places[span], needed[span], held, numbers[span], rounds, messages, threads)
    return messages


def take_back(
    own: ChunkInStep,
    returned: Sequence[list[Velocities] | None],
    counters: Sequence[Counters | None],
    threads: int,
) -> None:
    for part in (part for sent in returned for part in sent or ()):
        arrays.put(own.chunk.velocity, part.places, part.velocity, threads)
        if own.chunk.state is not None and part.state is not None:
            arrays.put(own.chunk.state, part.places, part.state, threads)
    own.counters = sum(filter(None, counters), own.counters)
