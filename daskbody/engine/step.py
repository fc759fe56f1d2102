"""Takes a run from one state to the next, with one graph for each step."""

import math
from dataclasses import replace
from typing import Any

from daskbody.core.errors import RunError
from daskbody.engine import comoving, reports, top_step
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
    """One step. `next_output` stays the same until it has been reached."""
    clock, parameters = state.clock, state.parameters
    if clock.synchronised and not state.parent and (parameters.expansion or parameters.periodic_gravity):
        state = _with_capped_softening(executor, state)
        clock = top_step.opened(state, next_output)
    elif clock.at_output:
        clock = clock.opened(next_output, math.inf if state.parent else parameters.longest_step)
    wanted = state.wanted
    if wanted.shortest is not None and wanted.shortest < clock.top_step / TICKS:
        raise RunError(
            f"The time step collapsed at {state.time:.6g} Gyr: particle {wanted.particle} asks for "
            f"{wanted.shortest:.3g} Gyr, and the shortest is {clock.top_step / TICKS:.3g} Gyr. Use a larger "
            "gravity.softening, a shorter time.max_step or a fixed time.step, and check the input's units."
        )
    longest = satellite.longest_step(state.satellite, state.parameters, clock.time)
    return _slow_step(executor, state, clock, longest)


def _slow_step(executor: Executor, state: State, clock: Clock, longest: float) -> State:
    """A step with islands is taken again, shorter, if it turns out too long for them.

    A fast particle scatters off slow ones for the whole step, and may have met others than it set out from.
    """
    while True:
        chosen = slow_step.choose(state, clock, longest)
        try:
            new = _step(executor, state, clock, clock.advanced(chosen.length), islands=chosen.islands)
        except IslandOverrun:
            if state.parent:
                raise
            longest = chosen.length / 4
            continue
        if not chosen.islands or new.counters.slow_splits == state.counters.slow_splits:
            return new
        del new
        state = replace(state, islands=replace(state.islands, too_long=0.6 * chosen.length))


def first_forces(executor: Executor, state: State) -> State:
    """A step of no length, which gives all particles their forces, kernel sizes and first steps."""
    return _step(executor, state, state.clock, state.clock)


def _with_capped_softening(executor: Executor, state: State) -> State:
    """A physical softening shrinks in comoving terms, between top steps. New forces show the work of that."""
    supports = comoving.capped_supports(state.parameters, state.clock.time)
    if supports == state.parameters.supports or not state.clock.ticks:
        return state
    graph = TimedGraph(state.clock.steps)
    tasks = [
        graph.add("softening", place, comoving.with_supports, chunk, supports)
        for place, chunk in zip(state.places, state.chunks, strict=True)
    ]
    chunks, _ = executor.compute(graph, tasks)
    return first_forces(executor, replace(state, chunks=tuple(chunks), clock=state.clock.closed()))


def synchronise(executor: Executor, state: State) -> State:
    """The state at an output at the present time: passive particles end their steps early."""
    if state.clock.synchronised:
        return replace(state, clock=state.clock.closed())
    return _step(executor, state, state.clock, state.clock, ends_all_steps=True)


def _step(executor: Executor, state: State, before: Clock, now: Clock, **options: Any) -> State:
    totals, decomposition, scattering = state.statistics, state.decomposition, state.parameters.scattering
    parameters, a = state.parameters, 1.0
    if parameters.expansion and not state.parent:  # an island has comoving terms already
        parameters, a = comoving.parameters_of_step(parameters, now), parameters.scale_factor(totals.time)
    vx, vy, vz = (a * momentum / (totals.mass or 1.0) for momentum in totals.momentum)
    # By the time that particles have had one update each on average, the borders have begun to blur.
    last_cut = decomposition.updates_at_cut
    blurred = last_cut is None or state.counters.particle_updates - last_cut >= sum(decomposition.particles)
    info = StepInfo(
        before,
        now,
        replace(decomposition, rounds=()),  # They are for the dashboard, and long to send.
        totals.mass,
        (vx, vy, vz),
        executor.threads,
        few_scatterers=scattering is None or totals.scatterers <= scattering.neighbours,
        migrating=blurred and decomposition.chunks > 1 and now is not before,
        parent=state.parent,
        friction=satellite.friction_in_step(state.satellite, state.parameters, before.time, now.time),
        **options,
    )
    label = f"{now.steps}-all" if info.ends_all_steps else now.steps
    graph = EagerGraph(label) if state.parent else TimedGraph(label, "step")
    chunks, told = executor.compute(graph, *add_step(graph, state.chunks, _evolve_alone, parameters, info))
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
