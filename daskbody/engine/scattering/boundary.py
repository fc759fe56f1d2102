"""Scatters the pairs that have a particle in each of two chunks.

Each chunk finds such pairs among its ghosts, all at once. Only the interactions depend on one another, and
wait for their round. A particle's velocity travels from its chunk to the first meeting that needs it, from
there to the next, and finally home. It is in one message at a time, so it never has two owners.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.engine.counters import Counters
from daskbody.engine.domains.ghosts import ADDRESS_BITS, Ghosts
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import pairs as lists
from daskbody.engine.scattering.local import side_of
from daskbody.engine.scattering.pairs import Side
from daskbody.engine.scattering.rounds import MOST_BLOCKS, Rounds
from daskbody.engine.step_info import StepInfo
from daskbody.execution.graph import Messages
from daskbody.execution.threads import parallel_map
from daskbody.kernels.pairs import Pairs, Scatterers

_PLACE = 2**ADDRESS_BITS - 1
# The lowest set bit of each mask of rounds; for the empty mask, a round after the last.
_NEXT_ROUND = np.append(
    MOST_BLOCKS, np.log2(np.arange(1, 2**MOST_BLOCKS) & -np.arange(1, 2**MOST_BLOCKS))
).astype(np.uint8)


@dataclass(frozen=True)
class BoundaryPairs:
    chunks: tuple[int, int]  # of the first and of the second particles
    pairs: Pairs  # by their places in those chunks


@dataclass(frozen=True)
class Request:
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


def pairs_for(round_: int) -> Hashable:
    return "pairs", round_


def requests_for(chunk: int) -> Hashable:
    return "requests", chunk


def velocities_for(round_: int, block: int) -> Hashable:
    return "velocities", round_, block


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
    sources = Side(
        Scatterers(ghosts.tree, ~ghosts.address, ghosts.arrays["step"]), ghosts.arrays["component"]
    )

    def search(edges: np.ndarray) -> list[BoundaryPairs]:
        found = lists.find(side, targets, edges, sources, ghosts.passive_until, parameters, info)
        return [part for pairs in found for part in _by_partner(own.number, pairs, ghosts.address)]

    segments = [edges for at_once in lists.segments(side, targets, parameters) for edges in at_once]
    by_partner: dict[int, list[Pairs]] = {}
    for found in parallel_map(search, segments, info.threads):
        for part in found:
            by_partner.setdefault(part.chunks[1], []).append(part.pairs)
    messages, own.partners = Messages(), tuple(sorted(by_partner))
    for partner in own.partners:
        pairs, round_ = lists.joined(by_partner.pop(partner)), rounds.round_of(own.number, partner)
        messages.setdefault(pairs_for(round_), []).append(BoundaryPairs((own.number, partner), pairs))
        messages.setdefault(requests_for(own.number), []).append(Request(round_, pairs.first))
        messages[requests_for(partner)] = [Request(round_, _distinct(pairs.second))]
    return messages


def _by_partner(number: int, pairs: Pairs, address: np.ndarray) -> Iterable[BoundaryPairs]:
    second = address[pairs.second]
    partner, place = second >> ADDRESS_BITS, (second & _PLACE).astype(np.int32)
    for other in np.flatnonzero(np.bincount(partner)).tolist():
        chosen = np.flatnonzero(partner == other)
        yield BoundaryPairs(
            (number, other),
            Pairs(pairs.first[chosen], place[chosen], pairs.draw[chosen], pairs.exposure[chosen]),
        )


def _distinct(places: np.ndarray) -> np.ndarray:
    seen = np.zeros(places.max() + 1, np.bool_)
    seen[places] = True
    return np.flatnonzero(seen).astype(np.int32)


def send_velocities(own: ChunkInStep, requests: Sequence[list[Request] | None], rounds: Rounds) -> Messages:
    needed = np.zeros(len(own.chunk), np.uint16)
    for request in (request for sent in requests for request in sent or ()):
        needed[request.places] |= np.uint16(1 << request.round)
    places, messages = np.flatnonzero(needed).astype(np.int32), Messages()
    mass = own.chunk.mass[places]
    mass = mass[:1].copy() if (mass == mass[:1]).all() else mass
    _pass_on(
        Velocities(own.number, places, needed[places], own.chunk.velocity.take(places, axis=1), mass),
        rounds,
        messages,
    )
    return messages


def _pass_on(held: Velocities, rounds: Rounds, messages: Messages) -> None:
    """Address each particle to the next round that needs it, or to its chunk."""
    following = _NEXT_ROUND[held.rounds]
    for round_ in np.flatnonzero(np.bincount(following)).tolist():
        chosen, home = np.flatnonzero(following == round_), round_ == MOST_BLOCKS
        mass = held.mass[:1] if home or len(held.mass) == 1 else held.mass[chosen]
        part = Velocities(
            held.chunk, held.places[chosen], held.rounds[chosen], held.velocity.take(chosen, axis=1), mass
        )
        address = returns_for(held.chunk) if home else velocities_for(round_, rounds.block[held.chunk])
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
    places, needed = (
        np.concatenate([part.places for part in parts]),
        np.concatenate([part.rounds for part in parts]),
    )
    velocity = np.concatenate([part.velocity for part in parts], axis=1)
    mass = np.concatenate([np.broadcast_to(part.mass, len(part.places)) for part in parts])
    spans: dict[int, slice] = {}
    start = 0
    for part in parts:
        start += len(part.places)
        spans[part.chunk] = slice(
            spans[part.chunk].start if part.chunk in spans else start - len(part.places), start
        )
    here = {chunk: np.empty(places[span].max() + 1, np.int32) for chunk, span in spans.items()}
    for chunk, span in spans.items():
        here[chunk][places[span]] = np.arange(span.start, span.stop)

    renumbered = [
        part.pairs._replace(
            first=here[part.chunks[0]][part.pairs.first], second=here[part.chunks[1]][part.pairs.second]
        )
        for sent in found
        for part in sent or ()
    ]
    tally = lists.collide(lists.joined(renumbered), velocity, mass, parameters, info)

    messages = Messages({counters_for(parts[0].chunk): lists.counted([tally], parameters, info)})
    needed &= ~np.uint16(1 << round_)
    for chunk, span in spans.items():
        masses = mass[span][:1] if (mass[span] == mass[span.start]).all() else mass[span]
        _pass_on(Velocities(chunk, places[span], needed[span], velocity[:, span], masses), rounds, messages)
    return messages


def take_back(
    own: ChunkInStep, returned: Sequence[list[Velocities] | None], counters: Sequence[Counters | None]
) -> None:
    for part in (part for sent in returned for part in sent or ()):
        own.chunk.velocity[:, part.places] = part.velocity
    own.counters = sum(filter(None, counters), own.counters)
