"""The top step of a run with expansion or a mesh, chosen afresh whenever all particles are in step."""

import math
from dataclasses import replace

from daskbody.core.constants import KM_PER_S
from daskbody.engine.state import State
from daskbody.engine.timeline import Clock

# At the usual gravity.step_accuracy. Both go with its square root, as all steps do.
_USUAL_ACCURACY = 0.025
_CELLS_CROSSED = 0.25  # of the mesh, at the r.m.s. speed
_JEANS_TIMES = 0.05  # 1/√(4πGρ) of a static box's mean density, in which its ripples grow


def opened(state: State, next_output: float) -> Clock:
    """The clock of equal top steps from now to the next output, of which only the first will be taken."""
    parameters, now = state.parameters, state.clock.time
    longest = parameters.longest_step / parameters.scale_factor(now) ** 2
    if parameters.expansion:
        longest = min(longest, parameters.expansion.longest_from(now))
    if parameters.periodic_gravity and not parameters.fixed_step:
        longest = min(longest, _mesh_step(state))
    return replace(state.clock, stop=now).opened(parameters.clock_time(next_output), longest)


def _mesh_step(state: State) -> float:
    """The mesh kicks only on top steps, so its field must change little in one."""
    parameters, totals = state.parameters, state.statistics
    mesh, a = parameters.mesh(sum(state.decomposition.particles)), parameters.scale_factor(totals.time)
    # Binding energy counts, as the speed that a cold clump is about to gain.
    speed = a * math.sqrt(2 * (totals.kinetic_energy - min(totals.potential_energy, 0)) / (totals.mass or 1))
    rate = speed * mesh.scale / _CELLS_CROSSED
    if not parameters.expansion:
        density = totals.mass / parameters.period**3
        rate = max(
            rate, math.sqrt(4 * math.pi * parameters.gravity_constant(totals.time) * density) / _JEANS_TIMES
        )
    return math.sqrt(parameters.step_accuracy / _USUAL_ACCURACY) / (rate * KM_PER_S) if rate else math.inf
