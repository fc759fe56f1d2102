"""Recognise a store and read what it says of itself, without zarr or xarray."""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from daskbody.core.errors import InputError
from daskbody.io.store.checkpoints import CHECKPOINTS
from daskbody.io.store.lock import in_use
from daskbody.io.store.schema import FORMAT_VERSION


def _root_document(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads((path / "zarr.json").read_bytes())
        return document if {"format_version", "daskbody_version"} <= document["attributes"].keys() else None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return None


def is_store(path: str | Path) -> bool:
    """Whether this is the store of one run, of any format version."""
    document = _root_document(Path(path))
    return document is not None and "status" in document["attributes"]


def read_root(path: str | Path) -> dict[str, Any]:
    """The root's zarr.json. It is replaced at one stroke, and alone says what the store holds."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the store that `daskbody run -o` wrote.")
    try:
        document = _root_document(path)
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if document is None and (path / "sweep.json").exists():
        raise InputError(f"{path} is a sweep. Give the store of one of its runs, such as {path}/runs/0.zarr.")
    if document is None:
        raise InputError(
            f"{path} is not a daskbody store: it has no zarr.json with daskbody's attributes. "
            "Give the folder that `daskbody run -o` wrote."
        )
    attributes = document["attributes"]
    if attributes["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {attributes['format_version']}, from daskbody "
            f"{attributes['daskbody_version']}. This daskbody reads up to version {FORMAT_VERSION}: "
            "upgrade it."
        )
    if not document.get("consolidated_metadata"):
        raise InputError(
            f"{path} has lost the list of its variables, as happens when another program changes a "
            "store's attributes. If no run was writing it then, zarr.consolidate_metadata restores it."
        )
    return document


def read_attributes(path: str | Path) -> dict[str, Any]:
    return read_root(path)["attributes"]


def arrays_of(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The metadata of each array that a root document lists, by its path in the store."""
    members = document["consolidated_metadata"]["metadata"]
    return {name: member for name, member in members.items() if member["node_type"] == "array"}


def check_store(path: Path, snapshots: Sequence[int] | None = None) -> None:
    """Refuse a store that lacks a chunk, which Zarr would read as the fill value. No chunk is opened.

    `snapshots` limits the check of the particles' positions, velocities and the like to these.
    """
    root = read_root(path)
    if is_original(root):
        check_chunks(path, arrays_of(root), snapshots)


def check_chunks(
    path: Path, arrays: Mapping[str, dict[str, Any]], snapshots: Sequence[int] | None = None
) -> None:
    for name, metadata in arrays.items():
        sizes = zip(metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
        grid: list[Sequence[int]] = [range(-(-length // chunk)) for length, chunk in sizes]
        if snapshots is not None and metadata["dimension_names"][:2] == ["time", "particle"]:
            grid[0] = snapshots
        for index in itertools.product(*grid):
            check_chunk(path, name, index)


def check_chunk(path: Path, name: str, index: tuple[int, ...]) -> None:
    key = "/".join([name, "c", *map(str, index)])
    if not (path / key).exists() and is_original(read_root(path)):
        raise InputError(
            f"{path} is damaged: the file {key}, a part of the variable {name}, is missing. "
            "If the store is a copy, copy it again; otherwise restore it from a copy."
        )


def is_original(document: dict[str, Any]) -> bool:
    """Whether daskbody wrote this store, rather than a user's `to_zarr`, which keeps the attributes.

    The latter may hold any selection of particles, and leaves out the chunks that equal the fill value.
    """
    return CHECKPOINTS in document["consolidated_metadata"]["metadata"]


def status(path: str | Path) -> str:
    """One of finished, running, stopped (by a signal or a kill) and failed."""
    read_root(path)
    if in_use(Path(path)):
        return "running"
    recorded = read_attributes(path)["status"]  # read again: the run may have ended meanwhile
    return "stopped" if recorded == "running" else recorded
