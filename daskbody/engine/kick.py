"""Gravity on a chunk's active particles, the kick that ends their steps, and the next step it allows."""

from dataclasses import dataclass, replace

import numpy as np

from daskbody.core.constants import KM_PER_S, SPLINE_SUPPORT, G
from daskbody.engine import trees
from daskbody.engine.chunk import Chunk
from daskbody.engine.drift import UPDATE_WORK, Drifted
from daskbody.engine.parameters import Parameters
from daskbody.engine.timeline import StepInfo
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import gravity, leapfrog
from daskbody.kernels.tree import Tree
from daskbody.physics.timestep import gravity_step

# So few particles walk the tree one by one, which keeps float32 exact for a close pair among them.
_FEW = 256


@dataclass(frozen=True)
class Pull:
    field: np.ndarray  # (4, active) float32: acceleration, and the potential of the particles' own gravity
    work: int


def self_gravity(drifted: Drifted, foreign: Tree, moment: StepInfo) -> Pull:
    field = np.empty((4, len(drifted.active)), np.float32)

    def walk(edges: np.ndarray) -> int:
        work = gravity.fill_field((drifted.tree, foreign), drifted.active, edges, gravity.new_lists(), field)
        field[:, edges[0] : edges[-1]] *= G
        return sum(work)

    groups = trees.group(drifted.tree, drifted.active, gravity.GROUP_SIZE if len(drifted.chunk) > _FEW else 0)
    return Pull(field, sum(parallel_map(walk, trees.shares(groups, moment.threads), moment.threads)))


def kick(drifted: Drifted, pull: Pull | None, rules: Parameters, moment: StepInfo) -> Chunk:
    """The chunk with all active steps closed. Its `velocity` and `wanted` are new arrays."""
    chunk, active = drifted.chunk, drifted.active
    field = pull.field if pull else np.zeros((4, len(active)), np.float32)
    field = field.copy() if rules.field else field
    old = chunk.velocity, chunk.acceleration, chunk.potential, chunk.wanted
    velocity, acceleration, potential, wanted = parallel_map(np.copy, old, moment.threads)

    def close(span: tuple[int, int]) -> None:
        part = slice(*span)
        members = active[part].astype(np.intp)
        if rules.field:
            position = chunk.position.take(members, axis=1).T
            field[:3, part] += rules.field.at(moment.now.time).acceleration(position).T
        leapfrog.close_steps(
            active,
            field,
            *span,
            chunk.step,
            moment.now.top_step * KM_PER_S,
            (velocity, acceleration, potential),
        )
        limit = np.full(len(members), np.inf)
        if rules.gravity and not rules.fixed_step:
            limit = gravity_step(
                field[:3, part], chunk.support[members] / SPLINE_SUPPORT, rules.step_accuracy
            )
        if rules.field and not rules.fixed_step:
            now = rules.field.at(moment.now.time)
            limit = np.minimum(limit, now.longest_step(position, velocity.take(members, axis=1).T))
        wanted[members] = limit

    parallel_map(close, ranges(len(active), moment.threads), moment.threads)
    wear = chunk.wear + max(pull.work if pull else 0, UPDATE_WORK * len(active))
    return replace(
        chunk, velocity=velocity, acceleration=acceleration, potential=potential, wanted=wanted, wear=wear
    )
