"""Checkpoints on disk: numbered groups, each with one packed array for each Dask chunk.

A chunk's arrays differ in length, so they are packed end to end into one Zarr chunk of bytes. That keeps
the files few, and they are written straight from where they lie, with no copy. The group's attributes
say how to unpack them and hold the checksums. They are written last, and make the checkpoint exist.
"""

import errno
import json
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from daskbody.io.store.files import Files, group_document

CHECKPOINTS = "checkpoints"
KEPT = 2

Contents = list[dict[str, Any]]  # of a packed array: each part's name, dtype, shape and checksum


class Damaged(Exception):
    """A checkpoint is not as it was written."""


def numbers(root: Path) -> list[int]:
    """Of all checkpoints, whole or not, newest first."""
    found = (folder.name for folder in (root / CHECKPOINTS).glob("*"))
    return sorted((int(name) for name in found if name.isdecimal()), reverse=True)


def write_packed(files: Files, number: int, name: str, arrays: Mapping[str, np.ndarray]) -> Contents:
    from daskbody.io.store.arrays import describe_array

    contents: Contents = []

    def pack(part: str, values: np.ndarray) -> memoryview:
        data = _bytes(np.ascontiguousarray(values))
        entry = {"name": part, "dtype": values.dtype.str, "shape": values.shape, "crc32": zlib.crc32(data)}
        contents.append(entry)
        return data

    key = f"{CHECKPOINTS}/{number}/{name}"
    files.write(f"{key}/c/0", (pack(part, np.asarray(values)) for part, values in arrays.items()))
    size = sum(np.asarray(values).nbytes for values in arrays.values())
    metadata = describe_array([size], [max(size, 1)], "uint8", [f"byte_of_{name}"], {}, checked=False)
    files.write_json(f"{key}/zarr.json", metadata, durable=False)
    return contents


def read_packed(root: Path, number: int, name: str, contents: Contents) -> dict[str, np.ndarray]:
    arrays = {}
    try:
        with (root / CHECKPOINTS / str(number) / name / "c" / "0").open("rb") as file:
            for entry in contents:
                arrays[entry["name"]] = values = np.empty(entry["shape"], entry["dtype"])
                data = _bytes(values)
                if file.readinto(data) != values.nbytes:
                    raise Damaged(f"{name} is cut short")
                if zlib.crc32(data) != entry["crc32"]:
                    raise Damaged(f"{name} fails its checksum")
    except FileNotFoundError:
        raise Damaged(f"{name} is missing") from None
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        raise Damaged(f"{name} cannot be read from the disk") from None
    return arrays


def commit(files: Files, number: int, record: dict[str, Any]) -> None:
    """Make a checkpoint exist, and remove all but the newest ones."""
    text = json.dumps(record)  # as text, since a record may hold infinities and attributes may not
    attributes = {"record": text, "crc32": zlib.crc32(text.encode())}
    files.write_json(f"{CHECKPOINTS}/{number}/zarr.json", group_document(attributes))
    whole = [other for other in numbers(files.root) if is_committed(files.root, other)]
    for other in set(numbers(files.root)) - set(whole[:KEPT]):
        remove(files, other)


def is_committed(root: Path, number: int) -> bool:
    return (root / CHECKPOINTS / str(number) / "zarr.json").exists()


def read_record(root: Path, number: int) -> dict[str, Any]:
    try:
        attributes = json.loads((root / CHECKPOINTS / str(number) / "zarr.json").read_bytes())["attributes"]
        if zlib.crc32(attributes["record"].encode()) == attributes["crc32"]:
            return json.loads(attributes["record"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        raise Damaged("its zarr.json cannot be read") from None
    raise Damaged("its zarr.json fails its checksum")


def newest_record(root: Path) -> dict[str, Any] | None:
    """That of the newest checkpoint whose record can be read. Its chunks are not checked."""
    for number in numbers(root):
        with suppress(Damaged):
            return read_record(root, number)
    return None


def remove(files: Files, number: int) -> None:
    # Moved first, so that a kill leaves no half of it, and so that only the lock's holder can do this.
    moved = (files.root / CHECKPOINTS / str(number)).rename(files.temporary())
    shutil.rmtree(moved, ignore_errors=True)


def _bytes(values: np.ndarray) -> memoryview:
    return values.reshape(-1).view(np.uint8).data
