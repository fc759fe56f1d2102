"""Lists of overlapping pairs: finding them, and letting them interact."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.counters import Counters
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.kernels import pairs as kernels
from daskbody.kernels import scattering
from daskbody.kernels.channels import sort_by_channel
from daskbody.kernels.interaction import DISSIPATED, EVENTS, STRONGEST
from daskbody.kernels.overlap import overlap_table
from daskbody.kernels.pairs import Pairs, PairSearch, Scatterers
from daskbody.kernels.reactions import react
from daskbody.kernels.thinning import pick_pairs

LIST_SIZE = 100_000  # pairs that are found before they are scattered
_PAIRS_AT_ONCE = 2**23  # in the segments that run side by side; it bounds the memory of those that wait


@dataclass(frozen=True)
class PairCandidates:
    """The particles among which one member of each pair is looked for."""

    particles: Scatterers
    component: np.ndarray
    trials: np.ndarray | None = None  # as in `kernels.thinning`
    weight: np.ndarray | None = None  # of the pairs that each finds, as in `halving`
    excluded: np.ndarray | None = None  # those that are not to be found


class Colliders(NamedTuple):
    """What an interaction needs of the particles that pairs index. It changes `velocity` and `state`."""

    velocity: np.ndarray
    mass: np.ndarray
    species: np.ndarray
    state: np.ndarray | None


def segments(targets: np.ndarray, groups: np.ndarray, parameters: Parameters) -> list[list[np.ndarray]]:
    """The edges of the targets' groups, by segment, in sets that run side by side.

    The cuts shape the result, so they depend on counts alone.
    """
    assert parameters.scattering is not None
    neighbours = parameters.scattering.neighbours * sum(parameters.scatters)
    pairs_each = neighbours * (0.25 if parameters.scattering.sampled else 8)
    at_once = max(int(_PAIRS_AT_ONCE / pairs_each), 65536)
    size = min(max(len(targets) // 16 + 1, 1024), max(at_once // 16, 1024), 32768)
    found, count = trees.batches(groups, size), max(at_once // size, 1)
    return [found[start : start + count] for start in range(0, len(found), count)]


def find(
    own: PairCandidates,
    targets: np.ndarray,
    edges: np.ndarray,
    sources: PairCandidates,
    passive_until: int,
    parameters: Parameters,
    info: StepInfo,
) -> Iterator[Pairs]:
    """The pairs of some groups, list by list. The next overwrites each, and each has slack behind it."""
    settings = parameters.scattering
    assert settings is not None
    search = PairSearch(
        passive_until,
        info.longest_active,
        info.now.top_step * KM_PER_S,
        parameters.period,
        settings.sampled,
        info.salt(parameters.seed, "sampling"),
        overlap_table(),
    )
    work = kernels.new_workspace(LIST_SIZE)
    while len(edges) > 1:
        groups, found = kernels.find_pairs(own.particles, targets, edges, sources.particles, search, work)
        if groups == 0:
            work = kernels.new_workspace(4 * len(work.pairs.first))
            continue
        edges, pairs = edges[groups:], head(work.pairs, found)
        if own.weight is not None:
            pairs.exposure[:] *= own.weight.take(pairs.first)
        if sources.excluded is not None:
            pairs.exposure[sources.excluded.take(pairs.second)] = 0
        if settings.beam is not None:
            in_beam = (own.component[pairs.first] == settings.beam) & (
                sources.component[pairs.second] == settings.beam
            )
            pairs.exposure[in_beam] = 0
        if own.trials is not None:
            pairs = head(pairs, pick_pairs(pairs, own.trials, info.salt(parameters.seed, "picks")))
        yield pairs


def head(pairs: Pairs, count: int) -> Pairs:
    return Pairs(pairs.first[:count], pairs.second[:count], pairs.draw[:count], pairs.exposure[:count])


def joined(lists: Sequence[Pairs], threads: int = 0) -> Pairs:
    """A copy of the lists as one, with the slack behind it that the kernels' last lanes need.

    Without `threads` it is for use inside `parallel_map`.
    """
    count = sum(len(pairs.first) for pairs in lists)
    result = head(kernels.new_pairs(count), count)
    for target, *parts in zip(result, *lists, strict=True):
        if threads:
            arrays.concatenate(parts, threads, target)
        else:
            np.concatenate(parts, out=target)
    return result


def collide(pairs: Pairs, particles: Colliders, parameters: Parameters, info: StepInfo) -> np.ndarray:
    """Let the pairs interact. Returns the kernels' tallies, one for each of the `rows` of each channel."""
    assert parameters.scattering is not None
    channels, (velocity, mass, species, state) = parameters.scattering.channels, particles
    tallies, row = np.zeros((sum(len(channel.rows) for channel in channels), STRONGEST + 1)), 0
    salt = info.salt(parameters.seed, "angles")
    for channel, part in zip(channels, _by_channel(pairs, species, parameters), strict=True):
        if channel.elastic:
            scattering.collide(part, velocity, mass, salt, channel.law, scattering.new_round(), tallies[row])
        if channel.reactions:
            rows = tallies[row + 1 : row + len(channel.rows)]
            react(
                part, velocity, mass, state, info.salt(parameters.seed, "reactions"), channel.reactions, rows
            )
        row += len(channel.rows)
    return tallies


def _by_channel(pairs: Pairs, species: np.ndarray, parameters: Parameters) -> list[Pairs]:
    """Pairs of two species that have no channel are left out."""
    assert parameters.scattering is not None
    if sum(parameters.scatters) == 1:
        return [pairs]
    channels = parameters.scattering.channels
    channel_of = np.full((len(parameters.scatters),) * 2, len(channels), np.uint16)
    for number, channel in enumerate(channels):
        channel_of[channel.species] = channel_of[channel.species[::-1]] = number
    ends, result = np.zeros(len(channels) + 1, np.int64), kernels.new_pairs(len(pairs.first))
    sort_by_channel(pairs, species, channel_of, ends, result)
    spans = pairwise([0, *ends[:-1].tolist()])
    return [Pairs(*(array[start:stop] for array in result)) for start, stop in spans]


def counted(tallies: list[np.ndarray], parameters: Parameters, info: StepInfo) -> Counters:
    """From what `collide` returned."""
    settings = parameters.scattering
    assert settings is not None
    rows = [row for tally in tallies for row in tally]
    counters = Counters.of_tallies(rows, info.duration, settings.step_accuracy)
    if not (settings.counted and tallies):
        return counters
    total, places = np.sum(tallies, axis=0), [row for channel in settings.channels for row in channel.rows]
    is_reaction = np.array([k > 0 for channel in settings.channels for k in range(len(channel.rows))])
    return replace(
        counters,
        dissipated_energy=float(total[~is_reaction, DISSIPATED].sum()),
        reaction_energy=-float(total[is_reaction, DISSIPATED].sum()),
        channel_scatterings=tuple(map(int, np.bincount(places, total[:, EVENTS], settings.counted))),
    )
