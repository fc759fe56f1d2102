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
from daskbody.kernels import leapfrog
from daskbody.kernels.drift import relative_velocities
from daskbody.physics.timestep import least_deflection


def update_velocities(own: ChunkInStep, info: StepInfo) -> None:
    """Those of the chunk's tree, for the limits on the next steps."""
    chunk, velocity = own.chunk, np.empty_like(own.tree.velocity)

    def fill(part: slice) -> None:
        relative_velocities(
            chunk.velocity, chunk.kernel_size, info.mean_velocity, part.start, part.stop, velocity
        )

    arrays.by_ranges(fill, len(chunk), info.threads)
    own.tree = own.tree._replace(velocity=velocity)


def look_ahead_again(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> None:
    """Shorten the steps that the new velocities call for. The tree must have them."""
    walk, own.walk, chunk = own.walk, None, own.chunk
    if walk is None:
        return
    least = least_deflection(parameters.gravity_constant(info.now.time), parameters.step_accuracy)

    def choose(part: slice) -> np.ndarray:
        found = np.empty(part.stop - part.start, np.int32)
        call = own.active[part], walk.deflection[part], own.tree, walk.velocity, least, found
        return found[: leapfrog.list_deflected(*call)]

    members = arrays.selected(choose, len(own.active), info.threads)
    if len(members):
        deflected, before = replace(own, active=members), chunk.wanted[members]
        field = new_field(deflected, info.threads)
        for sources in (own.tree, walk.ghosts):
            add_field(deflected, sources, field, parameters, info)
        want_gravity_steps(own, members, field, parameters, info)
        chunk.wanted[members] = np.minimum(chunk.wanted[members], before)
