"""Cuts space along a Hilbert curve into chunks of equal work, without ever gathering the particles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dask.task_spec import TaskRef

from daskbody.engine import trees
from daskbody.engine.chunk import Chunk, assemble, wrapped
from daskbody.engine.trees import Cube
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph, Persisted

_SAMPLES = 2048  # of each chunk
_SCATTERING_COST = 1.5  # of a particle update, beside gravity's 1


@dataclass(frozen=True)
class _Sample:
    """Particles that each stand for an equal share of a chunk's work."""

    position: np.ndarray
    work: float
    corners: np.ndarray  # (3, 2)


def work_of(chunk: Chunk, top_step: float, part: slice = slice(None)) -> np.ndarray:
    """What each particle costs in one top step."""
    return np.maximum(np.float32(top_step) / chunk.wanted[part], 1) * np.where(
        chunk.kernel_size[part] > 0, np.float32(1 + _SCATTERING_COST), np.float32(1)
    )


def _sample(chunk: Chunk, top_step: float, period: float) -> _Sample | None:
    if not len(chunk):
        return None
    work = np.cumsum(work_of(chunk, top_step), dtype=np.float64)
    chosen = np.searchsorted(work, (np.arange(_SAMPLES) + 0.5) * (work[-1] / _SAMPLES))
    corners = np.column_stack([chunk.position.min(axis=1), chunk.position.max(axis=1)])
    return _Sample(wrapped(chunk.position.take(chosen, axis=1), period), work[-1] / _SAMPLES, corners)


def _quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    order = np.argsort(values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), shares * weights.sum())]]


def _cube(position: np.ndarray, work: np.ndarray, corners: np.ndarray, old: Cube | None) -> Cube:
    """A cube about the middle of the work, so that the first cuts divide a halo's busy core too.

    A new cube is a new curve and moves many particles, so the old one stays while it fits.
    """
    middle = np.array([_quantiles(coordinate, work, 0.5) for coordinate in position])
    half = float(np.abs(corners - middle[:, None]).max()) or 1.0
    if old:
        centre = np.array(old[:3]) + old[3] / 2
        extent = _quantiles(np.abs(position - middle[:, None]).max(axis=0), work, 0.5)
        if (
            np.abs(corners - centre[:, None]).max() < old[3] / 2 < 16 * half
            and np.abs(middle - centre).max() < extent / 4
        ):
            return old
    x, y, z = (middle - 2 * half).tolist()
    return x, y, z, 4 * half


def _cut(
    samples: Sequence[_Sample | None], count: int, old: Cube | None, period: float
) -> tuple[Cube, np.ndarray]:
    found = [sample for sample in samples if sample]
    position = np.concatenate([sample.position for sample in found], axis=1)
    work = np.repeat([sample.work for sample in found], _SAMPLES)
    corners = np.concatenate([sample.corners for sample in found], axis=1)
    cube = (0.0, 0.0, 0.0, period) if period else _cube(position, work, corners, old)
    return cube, _quantiles(trees.hilbert_keys(position, cube, 1), work, np.arange(1, count) / count)


def _addresses(chunk: Chunk, cut: tuple[Cube, np.ndarray], period: float, threads: int) -> np.ndarray:
    keys = trees.hilbert_keys(wrapped(chunk.position, period), cut[0], threads)
    return np.searchsorted(cut[1], keys, side="right").astype(np.int32)


def _destinations(addresses: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(addresses))


def _pack(chunk: Chunk, addresses: np.ndarray, destination: int) -> Chunk:
    return assemble([(chunk, np.flatnonzero(addresses == destination))])


def _settle(chunk: Chunk, addresses: np.ndarray, home: int, arrivals: Sequence[Chunk]) -> Chunk:
    return assemble([(chunk, np.flatnonzero(addresses == home)), *((parcel, None) for parcel in arrivals)])


def merge(parts: Sequence[Chunk]) -> Chunk:
    return assemble([(part, None) for part in parts])


def repartition(
    executor: Executor,
    graph: Graph,
    chunks: Sequence[Persisted],
    count: int,
    cube: Cube | None,
    top_step: float,
    period: float,
) -> tuple[list[TaskRef], Cube | None]:
    """Find the cuts now, and add to `graph` the tasks that move particles into `count` chunks."""
    if count == 1:
        return [graph.add("settle", 0, merge, list(chunks))], None
    survey = Graph(f"{graph.label}-cut")
    samples = [survey.add("sample", p, _sample, chunk, top_step, period) for p, chunk in enumerate(chunks)]
    cut = survey.add("cut", 0, _cut, samples, count, cube, period)
    tasks = [
        survey.add("address", p, _addresses, chunk, cut, period, executor.threads)
        for p, chunk in enumerate(chunks)
    ]
    wanted = [survey.add("route", p, _destinations, task) for p, task in enumerate(tasks)]
    addresses, ((cube, _), *destinations) = executor.compute(survey, keep=tasks, fetch=[cut, *wanted])

    arrivals: list[list[TaskRef]] = [[] for _ in range(count)]
    for p, chunk in enumerate(chunks):
        for q in destinations[p].tolist():
            if q != p:
                arrivals[q].append(graph.add("pack", (p, q), _pack, chunk, addresses[p], q))
    settled = []
    for q, parcels in enumerate(arrivals):
        if q < len(chunks):
            settled.append(graph.add("settle", q, _settle, chunks[q], addresses[q], q, parcels))
        else:  # an empty parcel gives a chunk that nobody moves to its types
            parcels = parcels or [graph.add("pack", (0, q), _pack, chunks[0], addresses[0], q)]
            settled.append(graph.add("settle", q, merge, parcels))
    return settled, cube
