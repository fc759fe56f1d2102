"""The driver's side of a store: what it holds so far, and the commit that shows it to readers."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from daskbody.io.store.arrays import Metadata, chunk_shape, describe_array, with_length, write_chunks
from daskbody.io.store.checkpoints import CHECKPOINTS
from daskbody.io.store.files import Files, group_document
from daskbody.io.store.lock import Lock
from daskbody.io.store.reading import arrays_of, read_root
from daskbody.io.store.schema import (
    ALL_VARIABLES,
    FORMAT_VERSION,
    SERIES,
    SERIES_CHUNK,
    SERIES_TIME,
    SERIES_VARIABLES,
    VARIABLES,
    Variable,
    slab_size,
)
from daskbody.io.store.table import Row, Table

_SERIES_TIME = f"{SERIES}/{SERIES_TIME}"


class StoreWriter:
    """Data are written first, out of readers' sight. Replacing the root's zarr.json commits them."""

    def __init__(self, lock: Lock, arrays: dict[str, Metadata], attributes: dict[str, Any]) -> None:
        self.lock = lock
        self.arrays = arrays  # of the root group
        self.attributes = attributes  # the next commit writes these
        self._totals = Table.empty({})
        self._series = Table.empty({})  # It has no arrays before its first row.
        self._on_disk: dict[str, Metadata] = {}  # what the members' own zarr.json files are known to say

    @classmethod
    def create(
        cls,
        lock: Lock,
        attributes: dict[str, Any],
        *,
        particles: int,
        precision: str,
        potential: bool,
        optional: Collection[str] = (),
        channels: Sequence[str] = (),
    ) -> "StoreWriter":
        """A store without snapshots.

        Args:
            optional: Names from `schema.OPTIONAL_VARIABLES` that this run has. `commit_snapshot` takes the
                values of the totals. "state" is written with the positions, from `Batch.state`.
            channels: A distinct name for each scattering channel. With any, the store has the coordinate
                `channel` and the total `channel_scatterings`, one count for each.
        """
        names = [name for name in VARIABLES if potential or name != "potential"]
        names += [*optional, *(["channel", "channel_scatterings"] if channels else [])]
        lengths = {"time": 0, "particle": particles, "axis": 3, "channel": len(channels)}
        arrays = {
            name: _describe(
                ALL_VARIABLES[name], lengths, precision if name in ("position", "velocity") else ""
            )
            for name in names
        }
        identity = {"format_version": FORMAT_VERSION, "run_id": uuid.uuid4().hex}
        writer = cls(lock, arrays, {**identity, **attributes})
        writer._totals = Table.empty(_totals_among(arrays))
        write_chunks(writer.files, "axis", arrays["axis"], ..., np.array(["x", "y", "z"]))
        if channels:
            write_chunks(writer.files, "channel", arrays["channel"], ..., np.array(channels))
        writer.files.write_json(f"{CHECKPOINTS}/zarr.json", group_document())
        return writer

    @classmethod
    def reopen(cls, lock: Lock) -> "StoreWriter":
        """The next commit raises an older store to the present format version.

        Its checkpoints stay as they are, so the store's version does not tell which format one has.
        """
        root = read_root(lock.root)
        listed = arrays_of(root)
        arrays = {name: metadata for name, metadata in listed.items() if name in ALL_VARIABLES}
        writer = cls(lock, arrays, {**root["attributes"], "format_version": FORMAT_VERSION})
        writer._totals = Table.read(lock.root, _totals_among(arrays))
        series = {name: metadata for name, metadata in listed.items() if name.startswith(f"{SERIES}/")}
        writer._series = Table.read(lock.root, series)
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
        return self._totals.columns["time"].tolist()

    @property
    def series(self) -> dict[str, np.ndarray]:
        """The committed time series by the names of `schema.SERIES_VARIABLES`. They may be empty."""
        return {name: self._series.columns.get(f"{SERIES}/{name}", np.empty(0)) for name in SERIES_VARIABLES}

    def commit_snapshot(self, values: Row) -> None:
        """Add a value to each total, and show them with the slabs that the workers have written.

        Values of totals that this store does not have are ignored.
        """
        self._commit(self._totals.extended(self.files, [values]), self._series)

    def keep_snapshots(self, count: int) -> None:
        """Take back those after a checkpoint, before they are written anew."""
        self._commit(self._totals.first(count), self._series)

    def append_series(self, rows: Sequence[Mapping[str, float]]) -> None:
        """Add rows to the time series between snapshots, and commit them with the attributes.

        A row has "time", later than that of any row before, and any of "central_density",
        "central_dispersion" and "energy_error". What it lacks is NaN. A call syncs five files however many
        rows it brings, so gather the rows of short steps. Append all rows up to a checkpoint *before* saving
        it: a resumed run can take rows back, but cannot make up for lost ones.
        """
        if not rows:
            return
        if unknown := set().union(*rows) - {"time", *SERIES_VARIABLES}:
            raise ValueError(f"The store has no time series called {sorted(unknown)}.")
        times = [*self.series[SERIES_TIME][-1:], *(row["time"] for row in rows)]
        if not (np.diff(times) > 0).all():
            raise ValueError(f"The times of a series must rise, and are {times}.")
        complete = [
            {f"{SERIES}/{name}": row.get(name, np.nan) for name in SERIES_VARIABLES}
            | {_SERIES_TIME: row["time"]}
            for row in rows
        ]
        series = self._series if self._series.arrays else Table.empty(_describe_series())
        self._commit(self._totals, series.extended(self.files, complete))

    def keep_series(self, until: float) -> None:
        """Take back the rows after a checkpoint's time, in Gyr. A row at exactly that time stays."""
        count = int(np.searchsorted(self.series[SERIES_TIME], until, side="right"))
        if count < len(self._series):
            self._commit(self._totals, self._series.first(count))

    def commit_attributes(self) -> None:
        self._commit(self._totals, self._series)

    def _commit(self, totals: Table, series: Table) -> None:
        members = {
            name: with_length(metadata, len(totals)) if "time" in metadata["dimension_names"] else metadata
            for name, metadata in self.arrays.items()
        }
        if series.arrays:
            members[SERIES] = group_document()
            members |= {name: with_length(metadata, len(series)) for name, metadata in series.arrays.items()}
        on_disk, self._on_disk = self._on_disk, {}
        for name, metadata in members.items():
            if on_disk.get(name) != metadata:
                # For programs that open one array. Every resume writes these again, so they need no sync.
                self.files.write_json(f"{name}/zarr.json", metadata, durable=False)
        self._on_disk = members
        listed = {**members, CHECKPOINTS: _consolidated(group_document(), {})}
        self.files.write_json("zarr.json", _consolidated(group_document(self.attributes), listed))
        self._totals, self._series = totals, series


def _consolidated(group: dict[str, Any], members: dict[str, Any]) -> dict[str, Any]:
    # zarr.consolidate_metadata would list whatever lies on disk, torn checkpoints included.
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    return {**group, "consolidated_metadata": listing}


def _totals_among(arrays: dict[str, Metadata]) -> dict[str, Metadata]:
    return {name: metadata for name, metadata in arrays.items() if ALL_VARIABLES[name].is_total}


def _describe_series() -> dict[str, Metadata]:
    return {f"{SERIES}/{name}": _describe(each, {SERIES_TIME: 0}) for name, each in SERIES_VARIABLES.items()}


def _describe(variable: Variable, lengths: dict[str, int], dtype: str = "") -> Metadata:
    in_snapshots = {"time", "particle"} <= set(variable.dimensions)
    chunks = {**lengths, "time": 1 if in_snapshots else SERIES_CHUNK, SERIES_TIME: SERIES_CHUNK}
    if "particle" in variable.dimensions:
        chunks["particle"] = slab_size(lengths["particle"])
    return describe_array(
        [lengths[dimension] for dimension in variable.dimensions],
        [chunks[dimension] for dimension in variable.dimensions],
        dtype or variable.dtype,
        variable.dimensions,
        {"units": variable.units, "long_name": variable.long_name},
        # The digits of a snapshot are as good as random, so compressing them costs time for nothing.
        compressed=not (in_snapshots and variable.dtype.startswith("float")),
    )
