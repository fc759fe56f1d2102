"""The tree's gravity on a chunk's active particles, from the chunk itself or from ghosts."""

import numpy as np

from daskbody.engine import trees
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import share_counter
from daskbody.kernels import gravity
from daskbody.kernels.close_passes import NO_LIMITS, TIDAL_ALONE
from daskbody.kernels.field import COLUMNS
from daskbody.kernels.tree import Tree
from daskbody.physics.timestep import pass_limits


def new_field(own: ChunkInStep) -> np.ndarray:
    return np.zeros((len(own.active), COLUMNS), np.float32)


def add_field(
    own: ChunkInStep, sources: Tree, field: np.ndarray, parameters: Parameters, info: StepInfo
) -> None:
    """With G = 1. Close passes are looked for if the step rule asks, and the sources have velocities."""
    if not len(own.active) or not len(sources.links):
        return
    limits = TIDAL_ALONE if parameters.finds_passes else NO_LIMITS
    if parameters.finds_passes and sources.velocity.shape[1] == len(sources.mass):
        limits = pass_limits(
            parameters.gravity_constant(info.now.time), parameters.step_accuracy, info.run_particles
        )
    edges = trees.group(own.tree, own.active, gravity.GROUP_SIZE)

    def walk(counter: np.ndarray) -> int:
        work = gravity.new_workspace()
        return gravity.add_field(
            counter, own.tree, own.active, edges, sources, sources is own.tree, limits, work, field
        )

    own.work += sum(share_counter(walk, len(own.active), info.threads))
