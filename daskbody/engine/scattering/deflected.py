"""Particles that scattering has deflected look for their close passes again.

Gravity's walk comes before scattering, so it foresees the passes of velocities that no longer hold.
"""

from dataclasses import replace

import numpy as np

from daskbody.engine.drift import ChunkInStep
from daskbody.engine.gravity.tree_forces import add_field, new_field
from daskbody.engine.kick import want_gravity_steps
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import leapfrog
from daskbody.kernels.drift import relative_velocities
from daskbody.physics.timestep import least_deflection


def look_ahead_again(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> None:
    """Give the chunk's tree the new velocities, and shorten the steps that they call for."""
    chunk, old, deflection, threads = own.chunk, own.tree, own.deflection, info.threads
    if not info.duration or own.number >= info.chunks:  # nothing has scattered in this task
        return
    velocity = np.empty_like(old.velocity)
    parallel_map(
        lambda span: relative_velocities(
            chunk.velocity, chunk.kernel_size, info.mean_velocity, *span, velocity
        ),
        ranges(len(chunk), threads),
        threads,
    )
    own.tree, own.deflection = old._replace(velocity=velocity), None
    if not parameters.finds_passes or deflection is None:
        return
    least = least_deflection(parameters.gravity_constant(info.now.time), parameters.step_accuracy)

    def choose(part: slice) -> np.ndarray:
        found = np.empty(part.stop - part.start, np.int32)
        return found[
            : leapfrog.list_deflected(own.active[part], deflection[part], old, velocity, least, found)
        ]

    members = arrays.selected(choose, len(own.active), threads)
    if len(members):
        deflected, before = replace(own, active=members), chunk.wanted[members]
        field = new_field(deflected, threads)
        add_field(deflected, own.tree, field, parameters, info)
        want_gravity_steps(own, members, field, parameters, info)
        chunk.wanted[members] = np.minimum(chunk.wanted[members], before)
