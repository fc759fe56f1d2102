"""Scatters the pairs within one set of particles, or between two, in an order that threads do not affect."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.parameters import Parameters
from daskbody.engine.timeline import StepInfo
from daskbody.execution.threads import parallel_map
from daskbody.kernels import pairs as search
from daskbody.kernels.interaction import STRONGEST
from daskbody.kernels.overlap import overlap_table
from daskbody.kernels.pairs import EVERYONE, LATER, PASSIVE, Crowd, Pairs, Query
from daskbody.kernels.partners import new_candidates, widen_speed_ranges
from daskbody.kernels.scattering import collide, new_round
from daskbody.kernels.walk import new_walk

_ROOM = 100_000  # pairs that are found before they are scattered
_WAVE = 2**25  # about as many pairs are in the segments that run side by side; it bounds those that wait


@dataclass(frozen=True)
class Party:
    """Particles that take part in scattering: a whole chunk, or its boundary block."""

    crowd: Crowd
    velocity: np.ndarray
    in_beam: np.ndarray | None
    seekers: np.ndarray  # int32: the active particles that scatter
    watched: np.ndarray  # int32: those of them whose next step scattering may limit
    speeds: np.ndarray  # (2, watched) float32: the lowest and highest speed relative to a partner so far


def new_tally() -> np.ndarray:
    return np.zeros(STRONGEST + 1)


def add_tallies(tallies: list[np.ndarray]) -> np.ndarray:
    table = np.array([new_tally(), *tallies])
    return np.append(table[:, :STRONGEST].sum(axis=0), table[:, STRONGEST].max())


def _find(
    seekers: Party, edges: np.ndarray, sought: Party, partners: int, rules: Parameters, moment: StepInfo
) -> Iterator[Pairs]:
    """The pairs of some groups, list by list. The next overwrites each, and each has slack behind it."""
    assert rules.scattering is not None
    clock, salt = moment.now, moment.salt(rules.seed, "sampling")
    query = Query(
        partners,
        clock.longest_active,
        clock.top_step * KM_PER_S,
        rules.period,
        rules.scattering.sampled,
        salt,
        overlap_table(),
    )
    work = search.new_workspace(_ROOM)
    while len(edges) > 1:
        groups, found = search.find_pairs(seekers.crowd, seekers.seekers, edges, sought.crowd, query, work)
        if groups == 0:
            work = search.new_workspace(4 * len(work.pairs.first))
            continue
        edges, pairs = edges[groups:], work.pairs
        if seekers.in_beam is not None and sought.in_beam is not None:
            pairs.exposure[:found][
                seekers.in_beam[pairs.first[:found]] & sought.in_beam[pairs.second[:found]]
            ] = 0
        yield _first(pairs, found)


def _first(pairs: Pairs, count: int) -> Pairs:
    return Pairs(*(array[:count] for array in pairs))


def _copied(lists: list[Pairs]) -> Pairs:
    """The lists as one, with the slack behind it that the kernels' last lanes need."""
    count = sum(len(pairs.first) for pairs in lists)
    joined = _first(search.new_pairs(count), count)
    for target, *parts in zip(joined, *lists, strict=True):
        np.concatenate(parts, out=target)
    return joined


def _collide(
    pairs: Pairs, velocity: np.ndarray, mass: np.ndarray, rules: Parameters, moment: StepInfo
) -> np.ndarray:
    assert rules.scattering is not None
    tally = new_tally()
    collide(
        pairs, velocity, mass, moment.salt(rules.seed, "angles"), rules.scattering.law, new_round(), tally
    )
    return tally


def _waves(party: Party, rules: Parameters) -> list[list[np.ndarray]]:
    """The seekers in segments. The cuts shape the result, so they depend on counts alone."""
    assert rules.scattering is not None
    groups = trees.group(party.crowd.tree, party.seekers, search.GROUP_SIZE, alike=True)
    pairs_each = rules.scattering.neighbours * (0.25 if rules.scattering.sampled else 8)
    wave_size = int(_WAVE / pairs_each)
    size = int(np.clip(len(party.seekers) // 16 + 1, 1024, np.clip(wave_size // 16, 1024, 32768)))
    segments, count = trees.batches(groups, size), max(wave_size // size, 1)
    return [segments[start : start + count] for start in range(0, len(segments), count)]


@dataclass(frozen=True)
class _Region:
    """A range of particles that one thread owns, and what it has left to do."""

    start: int
    stop: int
    waiting: list[Pairs]  # their second particle lies outside
    tallies: list[np.ndarray]


def scatter_within(party: Party, rules: Parameters, moment: StepInfo) -> np.ndarray:
    """Changes `party.velocity` in place, and returns the tally.

    A segment owns the particles from its first seeker to its last, and scatters the pairs among them as it
    finds them. Pairs that reach beyond it wait, while neighbouring regions merge until one owns everything.
    """
    mass = party.crowd.tree.mass

    def work_off(lists: Iterable[Pairs], start: int, stop: int) -> _Region:
        region = _Region(start, stop, [], [])
        for pairs in lists:
            found = len(pairs.first)
            aside = search.new_pairs(found)
            owned = search.set_aside(pairs, found, start, stop, aside)
            region.tallies.append(_collide(_first(pairs, owned), party.velocity, mass, rules, moment))
            if owned < found:
                region.waiting.append(_copied([_first(aside, found - owned)]))
        return region

    def segment(edges: np.ndarray) -> _Region:
        start, stop = int(party.seekers[edges[0]]), int(party.seekers[edges[-1] - 1]) + 1
        return work_off(_find(party, edges, party, LATER, rules, moment), start, stop)

    def merge(parts: list[_Region]) -> _Region:
        lists, last = [pairs for part in parts for pairs in part.waiting], len(parts) == len(regions)
        if lists and sum(len(pairs.first) for pairs in lists) < _ROOM:
            lists = [_copied(lists)]
        return work_off(lists, 0 if last else parts[0].start, len(mass) if last else parts[-1].stop)

    tallies = []
    for wave in _waves(party, rules):
        regions = parallel_map(segment, wave, moment.threads)
        while True:
            tallies += [tally for region in regions for tally in region.tallies]
            if not any(region.waiting for region in regions):
                break
            regions = parallel_map(
                merge, [regions[at : at + 4] for at in range(0, len(regions), 4)], moment.threads
            )
    return add_tallies(tallies)


def scatter_between(
    a: Party, b: Party, rules: Parameters, moment: StepInfo
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new velocities of both, and the tally."""
    velocity = np.concatenate([a.velocity, b.velocity], axis=1)
    mass, shift = np.concatenate([a.crowd.tree.mass, b.crowd.tree.mass]), a.velocity.shape[1]

    def find(job: tuple[np.ndarray, bool]) -> list[Pairs]:
        edges, forward = job
        seekers, sought, partners = (a, b, EVERYONE) if forward else (b, a, PASSIVE)
        lists = [_copied([pairs]) for pairs in _find(seekers, edges, sought, partners, rules, moment)]
        for pairs in lists:
            (pairs.second if forward else pairs.first)[:] += shift
        return lists

    tallies = []
    for party, forward in ((a, True), (b, False)):
        for wave in _waves(party, rules):
            for lists in parallel_map(find, [(edges, forward) for edges in wave], moment.threads):
                tallies += [_collide(pairs, velocity, mass, rules, moment) for pairs in lists]
    return velocity[:, :shift].copy(), velocity[:, shift:].copy(), add_tallies(tallies)


def partner_speeds(party: Party, others: Party, rules: Parameters, moment: StepInfo) -> np.ndarray:
    """`party.speeds`, widened by all its partners among `others`, sampled or not."""
    speeds, tree = party.speeds.copy(), party.crowd.tree

    def widen(edges: np.ndarray) -> None:
        widen_speed_ranges(
            tree,
            party.velocity,
            party.watched,
            edges,
            others.crowd.tree,
            others.velocity,
            rules.period,
            new_candidates(),
            new_walk(),
            speeds,
        )

    if len(party.watched):
        groups = trees.group(tree, party.watched, search.GROUP_SIZE, alike=True)
        parallel_map(widen, trees.shares(groups, moment.threads), moment.threads)
    return speeds
