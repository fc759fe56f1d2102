"""The kick that ends the active particles' steps, and the next steps that gravity allows them."""

import numpy as np

from daskbody.core.constants import KM_PER_S, SPLINE_SUPPORT
from daskbody.engine.chunk import wrapped
from daskbody.engine.drift import ChunkInStep, PassWalk
from daskbody.engine.gravity.tree_forces import add_field, new_field
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import leapfrog
from daskbody.kernels.field import DEFLECTION, NODE_RATE, TIDAL
from daskbody.kernels.tree import Tree
from daskbody.physics.timestep import acceleration_step, step_rule


def add_ghost_gravity(own: ChunkInStep, ghosts: Tree, parameters: Parameters, info: StepInfo) -> None:
    """An island has integrated its own forces, and here gets the closing half-kick of all others."""
    assert own.field is not None
    if own.number < info.chunks:
        add_field(own, ghosts, own.field, parameters, info)
        return
    field, outer = own.field, half_kick(own, ghosts, info.now.time, parameters, info)

    def add(part: slice) -> None:
        field[part, :NODE_RATE] += outer[part, :NODE_RATE]
        np.maximum(field[part, NODE_RATE:], outer[part, NODE_RATE:], out=field[part, NODE_RATE:])

    arrays.by_ranges(add, len(field), info.threads)


def half_kick(
    island: ChunkInStep, others: Tree, time: float, parameters: Parameters, info: StepInfo
) -> np.ndarray:
    """Kick an island for half the step by the particles outside it, and return their field.

    That field is summed apart, and never found by subtraction: the island's own may be 1e4 times as strong.
    """
    field = new_field(island, info.threads)
    add_field(island, others, field, parameters, info)
    scale = np.float64(parameters.gravity_constant(time) * info.duration * KM_PER_S / 2)

    def add(part: slice) -> None:
        island.chunk.velocity[:, part] += field[part, :3].T * scale

    arrays.by_ranges(add, len(field), info.threads)
    return field


def kick(own: ChunkInStep, ghosts: Tree, parameters: Parameters, info: StepInfo) -> None:
    """Close the active steps, which puts velocities in step with positions."""
    chunk, constant = own.chunk, parameters.gravity_constant(info.now.time)
    field, own.field = new_field(own, info.threads) if own.field is None else own.field, None
    external = parameters.field.at(info.now.time) if parameters.field else None
    top_step = (
        info.now.top_step * KM_PER_S if own.number < info.chunks else 0.0
    )  # an island's steps are closed
    state = chunk.velocity, chunk.acceleration, chunk.potential
    if parameters.scattering and parameters.finds_passes and info.duration:
        own.walk = PassWalk(own.tree.velocity, ghosts, np.empty(len(field), np.float32))

    def close(span: tuple[int, int]) -> None:
        members, part = own.active[slice(*span)], field[slice(*span)]
        if external:
            position = wrapped(chunk.position.take(members, axis=1), parameters.period).T
            part[:, :3] += external.acceleration(position) / constant
        leapfrog.close_steps(members, part, constant, chunk.step, top_step, state)
        if parameters.fixed_step:
            return
        if own.walk:
            own.walk.deflection[slice(*span)] = part[:, DEFLECTION]
        want_gravity_steps(own, members, part, parameters, info)
        if external:
            chunk.limit_steps(
                members, external.longest_step(position, chunk.velocity.take(members, axis=1).T)
            )

    parallel_map(close, ranges(len(own.active), info.threads, 8192), info.threads)


def want_gravity_steps(
    own: ChunkInStep, members: np.ndarray, field: np.ndarray, parameters: Parameters, info: StepInfo
) -> None:
    chunk, accuracy = own.chunk, parameters.step_accuracy
    if not parameters.gravity:
        chunk.wanted[members] = np.inf
    elif parameters.tidal_rule:
        if chunk.outer_tidal is not None:
            field[:, TIDAL] += chunk.outer_tidal[members]
        rule = step_rule(parameters.gravity_constant(info.now.time), accuracy, info.run.particles)
        leapfrog.tidal_steps(members, field, rule, chunk.wanted)
        if chunk.scattering_step is not None:
            call = chunk.scattering_step, info.longest_active, chunk.scattering_wanted
            leapfrog.steps_without_passes(members, field, rule, *call)
    else:
        acceleration, softening = (
            chunk.acceleration.take(members, axis=1),
            chunk.support[members] / SPLINE_SUPPORT,
        )
        chunk.wanted[members] = acceleration_step(acceleration, softening, accuracy)
