"""The first state of a run, or that of a checkpoint, in the number of chunks that is asked for."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from daskbody.core.batch import Batch
from daskbody.engine import comoving, step
from daskbody.engine.chunk import Chunk, concatenate, from_batch
from daskbody.engine.domains.decomposition import Decomposition, cut, sample_work
from daskbody.engine.domains.migration import receive_all, send_all
from daskbody.engine.parameters import Parameters
from daskbody.engine.state import State, Statistics, from_json
from daskbody.engine.timeline import Clock
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph, Persisted, inbox
from daskbody.execution.timing import TimedGraph

_LARGEST_CHUNK = 30_000_000  # particles


def default_chunks(particle_count: int, workers: int) -> int:
    """One per worker: a task spreads over all threads of its process, and every boundary costs time."""
    return workers * math.ceil(particle_count / (workers * _LARGEST_CHUNK))


def from_batches(
    executor: Executor, parameters: Parameters, batches: list[Persisted], chunks: int, time: float = 0.0
) -> State:
    """The state at the first time, with forces and first steps. Empties `batches`, to free their memory."""
    graph, time = Graph("load"), parameters.clock_time(time)
    pieces, _ = executor.compute(
        graph, [graph.add("load", p, _load, batch, parameters, time) for p, batch in enumerate(batches)]
    )
    del graph
    batches.clear()
    return from_pieces(executor, parameters, pieces, chunks, time)


def from_pieces(
    executor: Executor, parameters: Parameters, pieces: list[Persisted], chunks: int, time: float = 0.0
) -> State:
    """As `from_batches`, from pieces that have the form of chunks already."""
    graph = Graph("sum")
    _, sums = executor.compute(
        graph, fetch=[graph.add("sum", p, _mass_and_momentum, piece) for p, piece in enumerate(pieces)]
    )
    mass, *momentum = np.sum(sums, axis=0).tolist()
    px, py, pz = (part / parameters.scale_factor(time) for part in momentum)
    state = State(
        parameters,
        tuple(pieces),
        Clock(time, time),
        statistics=Statistics(time, mass=mass, momentum=(px, py, pz)),
    )
    del graph
    pieces.clear()
    state = _repartitioned(executor, state, chunks) if chunks > 1 else _joined(executor, state)
    return step.first_forces(executor, state)


def from_checkpoint(
    executor: Executor,
    parameters: Parameters,
    saved: dict[str, Any],
    chunks: list[Persisted],
    count: int | None = None,
) -> State:
    """Format 1 kept no domains, so its particles are shared out anew."""
    state = from_json(saved, parameters, tuple(chunks))
    had = state.decomposition.chunks
    as_it_was = count in (None, had) and (had == 1 or "bounds" in saved["layout"])
    return state if as_it_was else _repartitioned(executor, state, count or had)


def _load(batch: Batch, parameters: Parameters, time: float) -> Chunk:
    chunk = from_batch(batch, parameters)
    return comoving.from_peculiar(chunk, parameters, time) if parameters.expansion else chunk


def _mass_and_momentum(chunk: Chunk) -> np.ndarray:
    return np.append(chunk.mass.sum(), np.einsum("an,n->a", chunk.velocity, chunk.mass))


def _joined(executor: Executor, state: State) -> State:
    """One unsorted chunk. The first step sorts it, when the pieces have been freed."""
    graph = Graph("join")
    whole = graph.add("join", 0, concatenate, list(state.chunks), executor.threads)
    chunks, sizes = executor.compute(graph, [whole], [graph.add("count", 0, len, whole)])
    return replace(state, chunks=tuple(chunks), decomposition=Decomposition(tuple(sizes), (float(sizes[0]),)))


def _repartitioned(executor: Executor, state: State, count: int) -> State:
    """All particles, those of islands too, in `count` sorted chunks."""
    period, top_step, old = state.parameters.period, state.clock.top_step, list(enumerate(state.chunks))
    graph = TimedGraph(f"{state.clock.steps}-sample")
    samples: list[Any] = []
    if count > 1:
        tasks = [
            graph.add("sample", p, sample_work, chunk, top_step, top_step / 2**12, period) for p, chunk in old
        ]
        _, samples = executor.compute(graph, fetch=tasks)
    empty = replace(state.decomposition, particles=(0,) * count, rounds=(), cube=None, islands=0)
    new = cut(empty, samples, count, period)

    graph = TimedGraph(f"{state.clock.steps}-into-{count}")
    sent = [graph.add("migrate", p, send_all, chunk, new, period, executor.threads) for p, chunk in old]
    tasks = [
        graph.add("sort", p, receive_all, inbox(sent, p), new, period, executor.threads) for p in range(count)
    ]
    chunks, sizes = executor.compute(
        graph, tasks, [graph.add("count", p, len, task) for p, task in enumerate(tasks)]
    )
    return replace(
        state,
        chunks=tuple(chunks),
        decomposition=replace(new, particles=tuple(sizes), work=tuple(map(float, sizes))),
    )
