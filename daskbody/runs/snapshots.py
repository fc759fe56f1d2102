"""The graphs that write particles to the store, in the order of their ids. The driver sees none of them."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daskbody.core.batch import Batch
from daskbody.core.errors import RunError
from daskbody.engine.chunk import to_batch
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph, Persisted
from daskbody.io.store import slabs
from daskbody.io.store.arrays import with_length
from daskbody.io.store.files import Files
from daskbody.io.store.writer import StoreWriter

_PROBES = 64  # ids tried for each slab in one round of the search


def for_each(
    executor: Executor,
    stage: str,
    function: Callable[..., Any],
    items: Sequence[Any],
    *args: Any,
    keep: bool = False,
    places: Sequence[tuple[int, ...]] | None = None,
) -> list[Any]:
    """Run `function(item, *args)` as one task for each item. Fetch the results, or `keep` them there."""
    graph = Graph(uuid.uuid4().hex[:12])
    tasks = [
        graph.add(stage, places[k] if places else k, function, item, *args) for k, item in enumerate(items)
    ]
    return executor.compute(graph, keep=tasks)[0] if keep else executor.compute(graph, fetch=tasks)[1]


def find_first_ids(executor: Executor, batches: Sequence[Persisted], size: int) -> np.ndarray:
    """The lowest id of each slab of `size` particles: every size-th id, were they all sorted.

    Ids are distinct, which brackets each answer, and exactly so if they have no gaps. Counting the ids up
    to some probes narrows the brackets, in at most 11 rounds for any 64-bit ids.
    """
    extents = [extent for extent in for_each(executor, "count-ids", _extent, batches) if extent]
    count = sum(extent[0] for extent in extents)
    lowest, highest = min(extent[1] for extent in extents), max(extent[2] for extent in extents)
    ranks = range(0, count, size)
    # In Python's integers, which do not overflow.
    brackets = [(min(lowest + k, highest), highest - (count - 1 - k) if k else lowest) for k in ranks]
    while any(low < high for low, high in brackets):
        probes = np.array(
            [[low + max(high - low, 0) * i // _PROBES for i in range(_PROBES)] for low, high in brackets]
        )
        counts = np.sum(for_each(executor, "count-ids", _count_up_to, batches, probes), axis=0)
        for k, (rank, (low, high)) in enumerate(zip(ranks, brackets, strict=True)):
            too_low, enough = probes[k][counts[k] <= rank].tolist(), probes[k][counts[k] > rank].tolist()
            if low < high:
                brackets[k] = (too_low[-1] + 1 if too_low else low, enough[0] if enough else high)
    return np.array([low for low, _ in brackets], np.int64)


def write_constants(
    executor: Executor, writer: StoreWriter, batches: Sequence[Persisted], species: tuple[str, ...]
) -> np.ndarray:
    """Write what never changes, refuse repeated ids, and return the lowest id of each slab."""
    first_ids = find_first_ids(executor, batches, writer.slab_size)
    spills = for_each(executor, "sort-by-id", _spill_constants, batches, writer.files, first_ids)
    arrays = {name: writer.arrays[name] for name in ("particle", "mass", "species", "component")}
    _write_slabs(executor, writer, spills, slabs.write_constants, arrays, species)
    return first_ids


def write_particles(
    executor: Executor,
    writer: StoreWriter,
    chunks: Sequence[Persisted],
    box_size: float | None,
    first_ids: np.ndarray,
    scale_factor: float = 1.0,
    places: Sequence[tuple[int, ...]] | None = None,
) -> None:
    """Write the next snapshot's positions, velocities, potentials and states. The caller commits it."""
    index = len(writer.times)
    names = tuple(name for name in ("position", "velocity", "potential", "state") if name in writer.arrays)
    how = writer.files, first_ids, names, box_size, scale_factor
    spills = for_each(executor, "sort-by-id", _spill_chunk, chunks, *how, places=places)
    arrays = {name: with_length(writer.arrays[name], index + 1) for name in names}
    _write_slabs(executor, writer, spills, slabs.write_snapshot, arrays, index)


def _write_slabs(
    executor: Executor, writer: StoreWriter, spills: list[slabs.Spill], write: Callable[..., bool], *args: Any
) -> None:
    planned = slabs.plan_slabs(spills, writer.particles, writer.slab_size)
    if not all(for_each(executor, "write-snapshot", write, planned, writer.files, *args)):
        raise RunError("The particles' ids do not match the store's. This is a fault in daskbody.")
    writer.lock.renew_scratch()


def _extent(batch: Batch) -> tuple[int, int, int] | None:
    return (len(batch), int(batch.id.min()), int(batch.id.max())) if len(batch) else None


def _count_up_to(batch: Batch, probes: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(batch.id), probes, side="right")


def _spill_constants(batch: Batch, files: Files, first_ids: np.ndarray) -> slabs.Spill:
    columns = {"mass": batch.mass, "species": batch.species, "component": batch.component}
    return slabs.spill(files, batch.id, columns, first_ids)


def _spill_chunk(
    chunk: Any, files: Files, first_ids: np.ndarray, names: tuple[str, ...], box_size: float | None, a: float
) -> slabs.Spill:
    batch = to_batch(chunk, box_size)
    if a != 1:  # the peculiar velocity and potential
        batch = replace(batch, velocity=batch.velocity / a, potential=chunk.potential / np.float32(a * a))
    if not len(batch):
        names = ()
    return slabs.spill(files, batch.id, {name: getattr(batch, name) for name in names}, first_ids)
