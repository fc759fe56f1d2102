"""Gathers the fast particles into islands of about equal work, and tells each what is outside it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.chunk import Chunk, select
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.pruning import ActiveRegion, prune
from daskbody.engine.drift import ChunkInStep, expected_active, sorted_copy, with_tree
from daskbody.engine.islands.linked_groups import label_groups
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.execution import arrays
from daskbody.execution.allocator import make_room
from daskbody.execution.graph import Messages
from daskbody.kernels.drift import Drift, begin_steps
from daskbody.physics.timestep import scattering_step, step_rule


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
    if fast.scattering_step is not None:
        how = Drift(0.0, info.now.top_step, info.before.longest_active, 0.0, info.mean_velocity)
        steps = fast.scattering_step, fast.scattering_wanted
        arrays.by_ranges(
            lambda part: begin_steps(*steps, how, part.start, part.stop), len(fast), info.threads
        )
    islands = [with_tree(info.chunks, fast, parameters, info)]
    if info.islands > 1:
        number = _packed(islands[0], parameters, info)
        parts = (
            sorted_copy(
                [select(fast, np.flatnonzero(number == k), info.threads)], parameters.period, info.threads
            )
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
    pruned = []
    for island in islands if parameters.gravity and len(islands) > 1 else ():
        tree = island.tree._replace(velocity=trees.NO_VELOCITY, reach=np.zeros_like(island.tree.reach))
        others = [summary for summary in summaries if summary.number != island.number]
        pruned.append(prune(island.number, island.chunk, tree, others, gravity, info.threads))
    for island in islands:
        messages[island_for(island.number)] = island, [sent.get(island.number) for sent in pruned]
    return messages


def _gravity_alone(parameters: Parameters) -> Parameters:
    return replace(parameters, scattering=None)


def _packed(fast: ChunkInStep, parameters: Parameters, info: StepInfo) -> np.ndarray:
    """Each particle's island.

    Linked groups are taken in the order of the Hilbert curve, and cut into stretches of equal work.
    Neighbours thus share an island, which needs few ghosts.
    """
    rule = step_rule(parameters.gravity_constant(info.now.time), parameters.step_accuracy, info.run.particles)
    tree = fast.tree._replace(
        velocity=fast.chunk.velocity, kernel_size=_strong_kernels(fast, parameters, info)
    )
    label = label_groups(
        tree, info.duration * KM_PER_S, rule.orbit if parameters.gravity else 0.0, parameters.period
    )
    work = np.bincount(label, 1 / fast.chunk.wanted.astype(np.float64))
    middle = (np.cumsum(work) - work / 2) / work.sum()
    return (middle * info.islands).astype(np.int64)[label]


def _strong_kernels(fast: ChunkInStep, parameters: Parameters, info: StepInfo) -> np.ndarray:
    """The kernel sizes of those that may scatter too strongly for the slow step, and zero for the others."""
    size, settings = fast.chunk.kernel_size, parameters.scattering
    if settings is None:
        return size
    speed = 2 * fast.fastest
    rate = max(channel.ceiling.between(0.0, speed) for channel in settings.channels)
    with np.errstate(invalid="ignore"):  # of particles that do not scatter
        return size * (scattering_step(fast.chunk.mass, size, rate, settings.step_accuracy) < info.duration)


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
    make_room(expected_active(chunk, info))
    if fast is not None:
        if len(fast) == len(chunk):
            return Messages()
        chunk = replace(chunk, mass=arrays.concatenate([chunk.mass], info.threads))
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
    pruned: dict[Any, Any] = prune(number, chunk, tree, islands, _gravity_alone(parameters), info.threads)
    return Messages(pruned)
