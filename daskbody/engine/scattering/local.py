"""Scatters the pairs inside one chunk, in an order that threads do not affect.

A segment of the Hilbert curve owns the particles from its first target to its last, and scatters the pairs
among them as it finds them. Pairs that reach beyond it wait, while neighbouring segments merge until one
owns everything.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import pairs as lists
from daskbody.engine.scattering import species_trees
from daskbody.engine.scattering.pairs import Colliders, PairCandidates
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import parallel_map
from daskbody.kernels.pairs import GROUP_SIZE, SAME_SET, Pairs, Scatterers, new_pairs, set_aside


@dataclass(frozen=True)
class _Segment:
    """A range of particles that one thread owns, and what it has left to do."""

    start: int
    stop: int
    waiting: list[Pairs]  # their second particle lies outside
    tallies: list[np.ndarray]


def side_of(own: ChunkInStep) -> PairCandidates:
    return PairCandidates(
        Scatterers(own.tree, own.chunk.id, own.chunk.pair_step),
        own.chunk.component,
        own.trials,
        own.pair_weight,
    )


def scatter_inside(own: ChunkInStep, targets: np.ndarray, parameters: Parameters, info: StepInfo) -> None:
    if (scattered := own.scattered) is not None:
        targets = arrays.selected(
            lambda part: targets[part][~scattered[targets[part]]], len(targets), info.threads
        )
    for members, groups in species_trees.groups(own, targets, GROUP_SIZE, parameters, info):
        _scatter_groups(own, members, groups, parameters, info)


def _scatter_groups(
    own: ChunkInStep, targets: np.ndarray, groups: np.ndarray, parameters: Parameters, info: StepInfo
) -> None:
    chunk, side = own.chunk, replace(side_of(own), excluded=own.scattered)
    colliders = Colliders(chunk.velocity, chunk.mass, chunk.species, chunk.state)

    def scatter(found: Iterable[Pairs], start: int, stop: int) -> _Segment:
        segment = _Segment(start, stop, [], [])
        for pairs in found:
            count = owned = len(pairs.first)
            if stop - start < len(chunk):
                aside = new_pairs(count)
                owned = set_aside(pairs, count, start, stop, aside)
            segment.tallies.append(lists.collide(lists.head(pairs, owned), colliders, parameters, info))
            if owned < count:
                segment.waiting.append(lists.joined([lists.head(aside, count - owned)]))
        return segment

    def search(edges: np.ndarray) -> _Segment:
        start = int(targets[edges[0]]) if edges[0] else 0
        stop = int(targets[edges[-1]]) if edges[-1] < len(targets) else len(chunk)
        return scatter(lists.find(side, targets, edges, side, SAME_SET, parameters, info), start, stop)

    def merge(parts: list[_Segment]) -> _Segment:
        waiting, last = [pairs for part in parts for pairs in part.waiting], len(parts) == len(segments)
        if waiting and sum(len(pairs.first) for pairs in waiting) < lists.LIST_SIZE:
            waiting = [lists.joined(waiting)]
        return scatter(waiting, 0 if last else parts[0].start, len(chunk) if last else parts[-1].stop)

    tallies = []
    for at_once in lists.segments(targets, groups, parameters):
        segments = parallel_map(search, at_once, info.threads)
        while True:
            tallies += [tally for segment in segments for tally in segment.tallies]
            if not any(segment.waiting for segment in segments):
                break
            size = 4 if len(segments) > 4 else 2
            segments = parallel_map(
                merge, [segments[at : at + size] for at in range(0, len(segments), size)], info.threads
            )
    own.counters += lists.counted(tallies, parameters, info)
