"""The driver's side of a store: what it holds so far, and the commit that shows it to readers."""

from typing import Any

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.store.arrays import (
    Metadata,
    chunk_shape,
    describe_array,
    read_array,
    with_length,
    write_chunks,
)
from daskbody.io.store.checkpoints import CHECKPOINTS
from daskbody.io.store.files import Files, group_document
from daskbody.io.store.lock import Lock
from daskbody.io.store.reading import read_root
from daskbody.io.store.schema import FORMAT_VERSION, SERIES, SERIES_CHUNK, VARIABLES, slab_size


class StoreWriter:
    """Data are written first, out of readers' sight. Replacing the root's zarr.json commits them."""

    def __init__(self, lock: Lock, arrays: dict[str, Metadata], attributes: dict[str, Any]) -> None:
        self.lock = lock
        self.arrays = arrays
        self.attributes = attributes  # the next commit writes these
        self._series: dict[str, list[Any]] = {name: [] for name in SERIES}
        self._shown: int | None = None  # how many snapshots the arrays' own zarr.json files show

    @classmethod
    def create(
        cls, lock: Lock, attributes: dict[str, Any], *, particles: int, precision: str, potential: bool
    ) -> "StoreWriter":
        arrays = {
            name: _describe_variable(name, particles, precision)
            for name in VARIABLES
            if potential or name != "potential"
        }
        writer = cls(lock, arrays, {"format_version": FORMAT_VERSION, **attributes})
        write_chunks(writer.files, "axis", arrays["axis"], ..., np.array(["x", "y", "z"]))
        writer.files.write_json(f"{CHECKPOINTS}/zarr.json", group_document())
        return writer

    @classmethod
    def reopen(cls, lock: Lock) -> "StoreWriter":
        root = read_root(lock.root)
        members = root["consolidated_metadata"]["metadata"]
        arrays = {name: metadata for name, metadata in members.items() if name in VARIABLES}
        writer = cls(lock, arrays, root["attributes"])
        for name in SERIES:
            try:
                values = read_array(lock.root, name, arrays[name])
                if np.isnan(values).any():
                    raise ValueError("a part of it is missing")
            except (KeyError, ValueError) as error:
                raise InputError(
                    f"{lock.root}: the variable {name} is damaged ({error}). Restore it from a copy."
                ) from None
            writer._series[name] = values.tolist()
        return writer

    @property
    def files(self) -> Files:
        return self.lock.files

    @property
    def particles(self) -> int:
        return self.arrays["particle"]["shape"][0]

    @property
    def slab_size(self) -> int:
        return chunk_shape(self.arrays["particle"])[0]

    @property
    def times(self) -> list[float]:
        """Those of the whole snapshots."""
        return self._series["time"]

    def commit_snapshot(self, values: dict[str, Any]) -> None:
        """Add a row to each series, and show it with the slabs that the workers have written."""
        count = len(self.times) + 1
        first = (count - 1) // SERIES_CHUNK * SERIES_CHUNK
        for name, series in self._series.items():
            rows = np.array([*series[first:], values[name]], VARIABLES[name].dtype)
            write_chunks(self.files, name, with_length(self.arrays[name], count), slice(first, count), rows)
        self._commit(count)
        for name, series in self._series.items():
            series.append(values[name])

    def keep_snapshots(self, count: int) -> None:
        """Take back those after a checkpoint, before they are written anew."""
        self._commit(count)
        for series in self._series.values():
            del series[count:]

    def commit_attributes(self) -> None:
        self._commit(len(self.times))

    def _commit(self, snapshots: int) -> None:
        members = {}
        shown, self._shown = self._shown, None
        for name, metadata in self.arrays.items():
            grows = "time" in VARIABLES[name].dimensions
            members[name] = with_length(metadata, snapshots) if grows else metadata
            if shown is None or (grows and shown != snapshots):
                # For programs that open one array. Every resume writes these again, so they need no sync.
                self.files.write_json(f"{name}/zarr.json", members[name], durable=False)
        self._shown = snapshots
        members[CHECKPOINTS] = _consolidated(group_document(), {})
        self.files.write_json("zarr.json", _consolidated(group_document(self.attributes), members))


def _consolidated(group: dict[str, Any], members: dict[str, Any]) -> dict[str, Any]:
    # zarr.consolidate_metadata would list whatever lies on disk, torn checkpoints included.
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    return {**group, "consolidated_metadata": listing}


def _describe_variable(name: str, particles: int, precision: str) -> Metadata:
    variable = VARIABLES[name]
    lengths = {"time": 0, "particle": particles, "axis": 3}
    chunks = {"time": SERIES_CHUNK if name in SERIES else 1, "particle": slab_size(particles), "axis": 3}
    return describe_array(
        [lengths[dimension] for dimension in variable.dimensions],
        [chunks[dimension] for dimension in variable.dimensions],
        precision if name in ("position", "velocity") else variable.dtype,
        variable.dimensions,
        {"units": variable.units, "long_name": variable.long_name},
        # The digits of a snapshot are as good as random, so compressing them costs time for nothing.
        compressed=not {"time", "particle"} <= set(variable.dimensions),
    )
