"""The tree's gravity on a chunk's active particles, from the chunk itself or from ghosts."""

from typing import Any

import numpy as np

from daskbody.engine import trees
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.allocator import make_room
from daskbody.execution.threads import per_thread, share_counter
from daskbody.kernels import gravity, periodic
from daskbody.kernels.close_passes import NO_LIMITS, TIDAL_ALONE
from daskbody.kernels.field import COLUMNS
from daskbody.kernels.short_range import Split
from daskbody.kernels.tree import SUPPORT, Tree
from daskbody.physics.timestep import pass_limits

_workspace = per_thread(gravity.new_workspace)


def new_field(own: ChunkInStep, threads: int) -> np.ndarray:
    make_room(len(own.active))
    field = np.empty((len(own.active), COLUMNS), np.float32)
    arrays.by_ranges(lambda part: field[part].fill(0), len(field), threads)
    return field


def add_field(
    own: ChunkInStep, sources: Tree, field: np.ndarray, parameters: Parameters, info: StepInfo
) -> None:
    """With G = 1. Close passes are looked for if the step rule asks, and the sources have velocities."""
    if not len(own.active) or not len(sources.links):
        return
    limits = TIDAL_ALONE if parameters.finds_passes else NO_LIMITS
    if parameters.finds_passes and sources.velocity.shape[1] == len(sources.mass):
        limits = pass_limits(
            parameters.gravity_constant(info.now.time),
            parameters.step_accuracy,
            info.run.particles,
            info.run.total_mass,
        )
    edges = trees.group(own.tree, own.active, gravity.GROUP_SIZE, threads=info.threads)

    split = _split(own, sources, parameters, info) if parameters.period else None

    def walk(counter: np.ndarray) -> int:
        call = (
            counter,
            own.tree,
            own.active,
            edges,
            sources,
            sources is own.tree,
            limits,
            _workspace(),
        )
        return periodic.add_field(*call, field, split) if split else gravity.add_field(*call, field)

    own.work += sum(share_counter(walk, len(own.active), info.threads))


def _split(own: ChunkInStep, sources: Tree, parameters: Parameters, info: StepInfo) -> Split:
    if sources is own.tree:
        middle, half = sources.box[0, :3], sources.box[0, 3:]
        lowest, highest = middle - half, middle + half
    else:  # Ghosts have no boxes, and some of their nodes no particles.
        lowest = np.minimum(sources.centre.min(axis=0), sources.position.min(axis=1, initial=np.inf))
        highest = np.maximum(sources.centre.max(axis=0), sources.position.max(axis=1, initial=-np.inf))
    cut: Any = np.float32(parameters.cut(info.run.particles))
    beyond = max(sources.moments[:, SUPPORT].max() - cut, 0)  # a softening may reach further than the cut
    lowest, highest = lowest - beyond, highest + beyond
    return Split(cut, 1 / cut, parameters.period, tuple(lowest.tolist()), tuple(highest.tolist()))
