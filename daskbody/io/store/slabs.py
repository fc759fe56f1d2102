"""From particles in spatial order to slabs in the order of their ids, by way of the disk.

Each holder of particles spills them, grouped by slab, into one scratch file. Each slab then reads its
range from every file and sorts it. That takes one task for each holder and one for each slab, where an
exchange in the graph would take one for each pair of them, and no task holds more than its own share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.store.arrays import Metadata, write_chunks
from daskbody.io.store.files import Files

BLOCK = 2**16  # rows that are gathered at a time


@dataclass(frozen=True)
class Spill:
    name: str  # in the scratch folder
    dtype: np.dtype
    offsets: np.ndarray  # slab k has the rows from offsets[k] to offsets[k + 1]


@dataclass(frozen=True)
class Slab:
    """One Zarr chunk of each variable, and where its rows are."""

    first: int  # its place along `particle`
    count: int
    dtype: np.dtype
    ranges: tuple[tuple[str, int, int], ...]  # a spill's name, a first row and a number of rows


def spill(files: Files, ids: np.ndarray, columns: dict[str, np.ndarray], first_ids: np.ndarray) -> Spill:
    """Write these particles slab after slab. `first_ids` has the lowest id of each slab."""
    columns = {"particle": ids, **columns}
    dtype = np.dtype([(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
    slab = np.searchsorted(first_ids[1:], ids, side="right").astype(np.min_scalar_type(len(first_ids)))
    offsets = np.append(0, np.bincount(slab, minlength=len(first_ids)).cumsum())
    order = np.argsort(slab, kind="stable")  # a radix sort, for so narrow a type
    path = files.temporary()
    with path.open("wb") as file:
        for start in range(0, len(ids), BLOCK):
            chosen = order[start : start + BLOCK]
            rows = np.empty(len(chosen), dtype)
            for name, values in columns.items():
                # Axis by axis, which is twice as fast for the engine's (3, n) arrays.
                targets, sources = np.atleast_2d(rows[name].T, values.T)
                for target, source in zip(targets, sources, strict=True):
                    target[:] = source[chosen]
            file.write(rows.view(np.uint8).data)
    return Spill(path.name, dtype, offsets)


def plan_slabs(spills: Sequence[Spill], particles: int, size: int) -> list[Slab]:
    dtype = next(spill.dtype for spill in spills if spill.offsets[-1])
    names = [spill.name for spill in spills]
    offsets = np.array([spill.offsets for spill in spills])
    counts = np.diff(offsets)
    return [
        Slab(
            first,
            min(size, particles - first),
            dtype,
            tuple((names[i], int(offsets[i, k]), int(counts[i, k])) for i in counts[:, k].nonzero()[0]),
        )
        for k, first in enumerate(range(0, particles, size))
    ]


def write_constants(slab: Slab, files: Files, arrays: dict[str, Metadata], species: Sequence[str]) -> bool:
    """Write ids, masses, species and components. False if the slab has not the rows that it should."""
    rows = _gather(files, slab)
    ids = rows["particle"]
    if len(repeats := np.flatnonzero(ids[1:] == ids[:-1])):
        owners = sorted(set(rows["component"][repeats[0] : repeats[0] + 2].tolist()))
        where = " and ".join(f"initial.{owner}" for owner in owners)
        raise InputError(
            f"The particle id {ids[repeats[0]]} occurs more than once, in {where}. "
            "Give each particle an id of its own."
        )
    if len(rows) != slab.count:
        return False  # repeated ids, which the slab that holds them reports
    for name, metadata in arrays.items():
        values = rows[name]
        if name == "species":
            values = np.array(species, np.dtypes.StringDType())[values]
        write_chunks(files, name, metadata, slice(slab.first, slab.first + slab.count), values)
    return True


def write_snapshot(slab: Slab, files: Files, arrays: dict[str, Metadata], index: int) -> bool:
    """Write one slab of snapshot `index`. False if the slab has not the rows that it should."""
    rows = _gather(files, slab)
    if len(rows) != slab.count:
        return False
    region = (slice(index, index + 1), slice(slab.first, slab.first + slab.count))
    for name, metadata in arrays.items():
        write_chunks(files, name, metadata, region, rows[name][np.newaxis])
    return True


def _gather(files: Files, slab: Slab) -> np.ndarray:
    """The slab's rows, in the order of their ids."""
    rows = np.empty(sum(count for _, _, count in slab.ranges), slab.dtype)
    filled = 0
    for name, first, count in slab.ranges:
        with (files.scratch / name).open("rb") as file:
            file.seek(first * rows.itemsize)
            if file.readinto(rows[filled : filled + count].view(np.uint8).data) != count * rows.itemsize:
                raise OSError(f"{file.name} is shorter than it was written")
        filled += count
    return rows.take(np.argsort(rows["particle"]))
