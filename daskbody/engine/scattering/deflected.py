"""Keeps scattering from spoiling what gravity has foreseen of close passes.

The errors of a step that shortens for a pass and of one that lengthens again cancel only if the pair keeps
to its straight lines in between. So particles scatter on steps of their own, which passes do not shorten.
And since gravity's walk comes before scattering, those whose pairs have been deflected walk again.
"""

from dataclasses import replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.gravity.tree_forces import add_field, new_field
from daskbody.engine.kick import want_gravity_steps
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import per_thread
from daskbody.kernels.deflected import Deflections, mark_deflected
from daskbody.kernels.drift import relative_velocities
from daskbody.kernels.walk import new_walk
from daskbody.physics.timestep import least_deflection

_walk = per_thread(new_walk)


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
    """Choose the steps that the new velocities call for, if the tree has any."""
    walk, own.walk, chunk = own.walk, None, own.chunk
    if walk is None or walk.velocity is own.tree.velocity:
        return
    least = least_deflection(parameters.gravity_constant(info.now.time), parameters.step_accuracy)
    longest = parameters.longest_step if info.now.at_output else info.longest_active * info.now.top_step
    how = Deflections(own.tree, walk.velocity, chunk.pair_wanted, longest, least, KM_PER_S, parameters.period)
    active, marked = own.active, np.zeros(len(chunk), np.bool_)

    def mark(part: slice) -> None:
        mark_deflected(active[part], walk.deflection[part], how, _walk(), marked)

    arrays.by_ranges(mark, len(active), info.threads)
    members = arrays.selected(lambda part: active[part][marked.take(active[part])], len(active), info.threads)
    if not len(members):
        return
    deflected = replace(own, active=members)
    field = new_field(deflected, info.threads)
    for sources in (own.tree, walk.ghosts):
        add_field(deflected, sources, field, parameters, info)

    def want(part: slice) -> None:
        other_limits = chunk.pair_wanted[members[part]]
        want_gravity_steps(own, members[part], field[part], parameters, info)
        chunk.limit_steps(members[part], other_limits)

    arrays.by_ranges(want, len(members), info.threads)
