"""Takes a run from one state to the next. A step is one graph for a few chunks, and two for more: the
chunks drift and tell where they are, and the plan made from that shapes the rest."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daskbody.core.errors import RunError
from daskbody.engine import statistics
from daskbody.engine.chunk import Chunk, from_batch
from daskbody.engine.domains import decomposition, ghosts
from daskbody.engine.domains.ghosts import Plan
from daskbody.engine.drift import drift
from daskbody.engine.graph import Input, add_step
from daskbody.engine.parameters import Parameters
from daskbody.engine.state import State, Statistics, from_json
from daskbody.engine.timeline import TICKS, Clock, StepInfo
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph, Persisted
from daskbody.execution.timing import TimedGraph
from daskbody.kernels.interaction import TOO_FAST

_LARGEST_CHUNK = 30_000_000  # particles
_FEW_CHUNKS = 4  # a plan for these would cost more than the tasks that it saves


def default_chunks(particle_count: int, workers: int) -> int:
    """One a worker: a task spreads over all threads of its process, and every boundary costs time."""
    return workers * math.ceil(particle_count / (workers * _LARGEST_CHUNK))


def _mass_and_momentum(chunk: Chunk) -> np.ndarray:
    return np.append(chunk.mass.sum(), (chunk.velocity * chunk.mass).sum(axis=1))


def start(
    executor: Executor, rules: Parameters, batches: list[Persisted], chunks: int, time: float = 0.0
) -> State:
    """The state at the first time, with forces and first steps. Empties `batches`, to free their memory."""
    graph = Graph("load")
    pieces, _ = executor.compute(
        graph, [graph.add("admit", p, from_batch, batch, rules) for p, batch in enumerate(batches)]
    )
    del graph
    batches.clear()
    return begin(executor, rules, pieces, chunks, time)


def begin(
    executor: Executor, rules: Parameters, pieces: list[Persisted], chunks: int, time: float = 0.0
) -> State:
    """As `start`, from pieces that are chunks already."""
    graph = Graph("weigh")
    _, sums = executor.compute(
        graph, fetch=[graph.add("weigh", p, _mass_and_momentum, piece) for p, piece in enumerate(pieces)]
    )
    mass, px, py, pz = np.sum(sums, axis=0).tolist()
    state = State(
        rules, tuple(pieces), Clock(time, time), totals=Statistics(mass=mass, momentum=(px, py, pz))
    )
    del graph
    pieces.clear()
    state = _recut(executor, state, chunks)
    return _step(executor, state, state.clock, state.clock, recut=False)


def restore(
    executor: Executor,
    rules: Parameters,
    saved: dict[str, Any],
    chunks: list[Persisted],
    chunk_count: int | None = None,
) -> State:
    state = from_json(saved, rules, tuple(chunks))
    return state if chunk_count in (None, len(chunks)) else _recut(executor, state, chunk_count or 1)


def advance(executor: Executor, state: State, next_output: float) -> State:
    """One block step. `next_output` is read only at an output."""
    clock, pace, layout = state.clock, state.pace, state.layout
    if clock.at_output:
        clock = clock.opened(next_output, state.rules.longest_step)
    if pace.step is not None and pace.step < clock.top_step / TICKS:
        raise RunError(
            f"The time step collapsed at {clock.time:.6g} Gyr: particle {pace.particle} asks for "
            f"{pace.step:.3g} Gyr, and the shortest is {clock.top_step / TICKS:.3g} Gyr. Use a larger "
            "gravity.softening, a shorter time.max_step or a fixed time.step, and check the input's units."
        )
    # By the time that particles have had one update each on average, the borders have begun to blur.
    stale = layout.updates_at_cut is None or state.ledger.particle_updates - layout.updates_at_cut >= sum(
        layout.particles
    )
    return _step(executor, state, clock, clock.advanced(pace.step or np.inf), stale and len(state.chunks) > 1)


def _recut(executor: Executor, state: State, count: int) -> State:
    graph = TimedGraph(f"{state.clock.steps}-into-{count}")
    tasks, cube = decomposition.repartition(
        executor, graph, state.chunks, count, None, state.clock.top_step, state.rules.period
    )
    chunks, sizes = executor.compute(
        graph, keep=tasks, fetch=[graph.add("count", p, len, task) for p, task in enumerate(tasks)]
    )
    layout = replace(
        state.layout, particles=tuple(sizes), work=tuple(map(float, sizes)), rounds=(), cube=cube
    )
    return replace(state, chunks=tuple(chunks), layout=layout)


def _step(executor: Executor, state: State, before: Clock, now: Clock, recut: bool) -> State:
    rules, layout, totals, count = state.rules, state.layout, state.totals, len(state.chunks)
    graph = TimedGraph(now.steps)
    chunks: Sequence[Input] = state.chunks
    if recut:
        chunks, cube = decomposition.repartition(
            executor, graph, state.chunks, count, layout.cube, now.top_step, rules.period
        )
        layout = replace(layout, cube=cube, updates_at_cut=state.ledger.particle_updates)
    vx, vy, vz = (momentum / totals.mass for momentum in totals.momentum)
    moment = StepInfo(
        before,
        now,
        sum(layout.particles),
        totals.mass,
        (vx, vy, vz),
        layout.cube,
        count == 1,
        executor.threads,
    )

    tasks = [graph.add("drift", p, drift, chunk, rules, moment) for p, chunk in enumerate(chunks)]
    published = [graph.add("summary", p, ghosts.summarise, tasks[p]) for p in range(count) if count > 1]
    drifted: Sequence[Input] = tasks
    summaries: Sequence[Input] = published
    if count <= _FEW_CHUNKS:
        plan = Plan.for_all(count, rules)
    else:
        planning = graph.add("plan", 0, ghosts.make_plan, published, rules, executor.threads)
        held, (plan,) = executor.compute(graph, keep=[*tasks, *published], fetch=[planning])
        graph, drifted, summaries = TimedGraph(now.steps), held[:count], held[count:]

    new, results = executor.compute(graph, *add_step(graph, drifted, summaries, plan, rules, moment))
    layout = replace(layout, rounds=tuple(ghosts.xor_rounds(plan.touching)))
    return _booked(replace(state, chunks=tuple(new), clock=now, layout=layout), results, moment)


def _booked(
    state: State, results: Sequence[tuple[statistics.Report, dict[str, float]]], moment: StepInfo
) -> State:
    told, seconds = [report for report, _ in results], Counter(state.stage_seconds)
    for _, spent in results:
        seconds.update(spent)
    if state.rules.scattering and any(report.tally[TOO_FAST] for report in told):
        raise RunError(
            f"At {moment.now.time:.6g} Gyr two particles met faster than "
            f"{state.rules.scattering.law.tables.highest_speed:g} km/s, where the cross-section's table "
            'ends. Extend the table, or set scattering.above_table to "constant", "power_law" or "zero", '
            "and start the run again."
        )
    totals, work = (
        statistics.add_up(told, moment.now.time)
        if moment.now.synchronised
        else (state.totals, state.layout.work)
    )
    return replace(
        state,
        pace=statistics.fastest_pace(told),
        ledger=statistics.book(state.ledger, told, state.rules, moment),
        totals=totals,
        layout=replace(state.layout, particles=tuple(report.particles for report in told), work=work),
        stage_seconds=dict(seconds),
    )
