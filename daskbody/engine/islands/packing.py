"""Gathers the fast particles into islands of about equal work, and tells each what is outside it."""

import heapq
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.chunk import Chunk, select
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.ghosts import ActiveRegion
from daskbody.engine.drift import ChunkInStep, sorted_copy, with_tree
from daskbody.engine.islands.linked_groups import label_groups
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.execution.graph import Messages
from daskbody.physics.timestep import step_rule


def island_for(number: int) -> Hashable:
    return "island", number


def summaries_for(number: int) -> Hashable:
    return "summaries", number


def find_islands(arrivals: Sequence[Chunk | None], parameters: Parameters, info: StepInfo) -> Messages:
    """Each island with the ghosts of the others, and their summaries for each of the last step's chunks.

    An island may hold several linked groups, or none.
    """
    fast = sorted_copy([part for part in arrivals if part], parameters.period, info.threads)
    fast.step[:] = (info.now.ticks - info.before.ticks) / TICKS
    islands = [with_tree(info.chunks, fast, parameters, info)]
    if info.islands > 1:
        number = _packed(islands[0], parameters, info)
        parts = (
            sorted_copy([select(fast, np.flatnonzero(number == k))], parameters.period, info.threads)
            for k in range(info.islands)
        )
        islands = [with_tree(info.chunks + k, part, parameters, info) for k, part in enumerate(parts)]
    summaries, gravity = (
        [ghosts.summarise(island, parameters, info) for island in islands],
        _gravity_alone(parameters),
    )
    messages = Messages(
        {summaries_for(number): summaries for number in range(len(info.decomposition.particles))}
    )
    for island, summary in zip(islands, summaries, strict=True):
        others = [other for other in islands if other is not island and parameters.gravity]
        trees_ = [
            other.tree._replace(velocity=trees.NO_VELOCITY, reach=np.zeros_like(other.tree.reach))
            for other in others
        ]
        pruned = [
            ghosts.prune(other.number, other.chunk, tree, summary.cells, gravity)
            for other, tree in zip(others, trees_, strict=True)
        ]
        messages[island_for(island.number)] = island, pruned
    return messages


def _gravity_alone(parameters: Parameters) -> Parameters:
    return replace(parameters, scattering=None)


def _packed(fast: ChunkInStep, parameters: Parameters, info: StepInfo) -> np.ndarray:
    """Each particle's island. The costliest group goes first, each to the one with the least work."""
    rule = step_rule(parameters.gravity_constant(info.now.time), parameters.step_accuracy, info.run.particles)
    tree = fast.tree._replace(velocity=fast.chunk.velocity)
    label = label_groups(
        tree, info.duration * KM_PER_S, rule.orbit if parameters.gravity else 0.0, parameters.period
    )
    work = np.bincount(label, 1 / fast.chunk.wanted.astype(np.float64))
    loads, number = [(0.0, k) for k in range(info.islands)], np.empty(len(work), np.int64)
    for linked_group in np.argsort(-work, kind="stable").tolist():
        load, number[linked_group] = loads[0]
        heapq.heapreplace(loads, (load + work[linked_group], loads[0][1]))
    return number[label]


def slow_ghosts(
    number: int,
    chunk: Chunk,
    fast: np.ndarray | None,
    islands: Sequence[ActiveRegion],
    parameters: Parameters,
    info: StepInfo,
) -> Messages:
    """For each island, the gravity of a chunk's slow particles at the start of the step.

    The chunk is still in the order of its last tree, so the fast particles stay in it, without their mass.
    """
    if fast is not None:
        if len(fast) == len(chunk):
            return Messages()
        chunk = replace(chunk, mass=chunk.mass.copy())
        chunk.mass[fast] = 0
    tree = trees.fit(
        chunk,
        trees.NO_VELOCITY,
        parameters.opening_angle,
        info.run.particles,
        info.total_mass,
        info.threads,
        parameters.cut(info.run.particles),
    )
    gravity = _gravity_alone(parameters)
    return Messages(
        {island.number: ghosts.prune(number, chunk, tree, island.cells, gravity) for island in islands}
    )
