"""Takes a run from one state to the next, with one graph for each step."""

from dataclasses import replace
from typing import Any

from daskbody.core.errors import RunError
from daskbody.engine import reports
from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters
from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.graph import add_step
from daskbody.engine.hosts import satellite
from daskbody.engine.islands import slow_step
from daskbody.engine.parameters import Parameters
from daskbody.engine.state import State, Statistics
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS, Clock
from daskbody.execution.eager import EagerExecutor, EagerGraph
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Persisted
from daskbody.execution.timing import TimedGraph


class IslandOverrun(Exception):
    """An island's steps have become far shorter than they were at its start."""


def advance(executor: Executor, state: State, next_output: float) -> State:
    """One step. `next_output` is read only at an output."""
    clock, wanted = state.clock, state.wanted
    if clock.at_output:
        clock = clock.opened(next_output, state.parameters.longest_step)
    if wanted.shortest is not None and wanted.shortest < clock.top_step / TICKS:
        raise RunError(
            f"The time step collapsed at {clock.time:.6g} Gyr: particle {wanted.particle} asks for "
            f"{wanted.shortest:.3g} Gyr, and the shortest is {clock.top_step / TICKS:.3g} Gyr. Use a larger "
            "gravity.softening, a shorter time.max_step or a fixed time.step, and check the input's units."
        )
    longest = satellite.longest_step(state.satellite, state.parameters, clock.time)
    while True:
        chosen = slow_step.choose(state, clock, longest)
        try:
            return _step(executor, state, clock, clock.advanced(chosen.length), islands=chosen.islands)
        except IslandOverrun:
            if state.parent:
                raise
            longest = chosen.length / 4


def first_forces(executor: Executor, state: State) -> State:
    """A step of no length, which gives all particles their forces, kernel sizes and first steps."""
    return _step(executor, state, state.clock, state.clock)


def synchronise(executor: Executor, state: State) -> State:
    """The state at an output at the present time: passive particles end their steps early."""
    if state.clock.synchronised:
        return replace(state, clock=state.clock.closed())
    return _step(executor, state, state.clock, state.clock, ends_all_steps=True)


def _step(executor: Executor, state: State, before: Clock, now: Clock, **options: Any) -> State:
    totals, decomposition, scattering = state.statistics, state.decomposition, state.parameters.scattering
    vx, vy, vz = (momentum / (totals.mass or 1.0) for momentum in totals.momentum)
    # By the time that particles have had one update each on average, the borders have begun to blur.
    last_cut = decomposition.updates_at_cut
    blurred = last_cut is None or state.counters.particle_updates - last_cut >= sum(decomposition.particles)
    info = StepInfo(
        before,
        now,
        decomposition,
        totals.mass,
        (vx, vy, vz),
        executor.threads,
        few_scatterers=scattering is None or totals.scatterers <= scattering.neighbours,
        migrating=blurred and decomposition.chunks > 1 and now is not before,
        parent=state.parent,
        friction=state.satellite
        and satellite.friction_in_step(state.satellite, state.parameters, before.time, now.time),
        **options,
    )
    label = f"{now.steps}-all" if info.ends_all_steps else now.steps
    graph = EagerGraph(label) if state.parent else TimedGraph(label)
    chunks, told = executor.compute(
        graph, *add_step(graph, state.chunks, _evolve_alone, state.parameters, info)
    )
    return reports.next_state(state, chunks, told, info)


def _evolve_alone(
    chunk: Chunk, parameters: Parameters, info: StepInfo
) -> tuple[list[Chunk], Counters, float]:
    """An island's own run, from the start of the step that it takes to its end."""
    px, py, pz = (chunk.velocity * chunk.mass).sum(axis=1).tolist()
    state = State(
        parameters,
        (Persisted((), chunk),),
        Clock(info.before.time, info.before.time),
        statistics=Statistics(mass=float(chunk.mass.sum()), momentum=(px, py, pz)),
        decomposition=Decomposition((len(chunk),)),
        parent=info,
    )
    executor, cost = EagerExecutor(info.threads), 0.0
    limit = slow_step.OVERRUN * slow_step.longest_task(info.particles, info.chunks)
    state = first_forces(executor, state)
    while state.clock.ticks < TICKS:
        state = advance(executor, state, info.now.time)
        outcomes = [held.payload.outcome for held in state.chunks]
        cost += slow_step.eager_cost(len(chunk), outcomes[0].counters.particle_updates)
        cost += sum(outcome.island_cost for outcome in outcomes)
        if cost > limit:
            raise IslandOverrun
    return [held.payload for held in state.chunks], state.counters, cost
