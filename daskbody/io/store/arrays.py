"""Zarr arrays, encoded by zarr in memory and put on disk by `Files`.

Zarr's own file store neither syncs nor knows of the lock, and it can write only inside the shape that
is already published. Here an array is its metadata document, which may run ahead of the one on disk.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore, MemoryStore, StorePath

from daskbody.io.store.files import Files
from daskbody.io.store.reading import check_chunks

Metadata = dict[str, Any]


def describe_array(
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: str,
    dimensions: Sequence[str],
    attributes: dict[str, Any],
    *,
    compressed: bool = False,
    checked: bool = True,
) -> Metadata:
    """The metadata of a new array. To other programs a missing chunk reads as NaN or -1, not as zero."""
    codecs: list[Any] = [ZstdCodec(level=1)] * compressed + [Crc32cCodec()] * checked
    written: dict[str, Any] = {}
    zarr.create_array(
        MemoryStore(written),
        shape=tuple(shape),
        chunks=tuple(chunks),
        dtype=dtype,
        compressors=codecs,
        fill_value={"f": np.nan, "i": -1}.get(np.dtype(dtype).kind),
        dimension_names=tuple(dimensions),
        attributes=attributes,
        zarr_format=3,
    )
    return json.loads(written["zarr.json"].to_bytes())


def with_length(metadata: Metadata, length: int) -> Metadata:
    """The same array, with another length along its first dimension."""
    return {**metadata, "shape": [length, *metadata["shape"][1:]]}


def chunk_shape(metadata: Metadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def write_chunks(files: Files, name: str, metadata: Metadata, region: Any, values: np.ndarray) -> None:
    """Write a region that covers whole chunks, as far as the array reaches."""
    encoded: dict[str, Any] = {}
    store, document = StorePath(MemoryStore(encoded)), cast(Any, metadata)
    zarr.Array(zarr.AsyncArray(document, store, config={"write_empty_chunks": True}))[region] = values
    for key, buffer in encoded.items():
        files.write(f"{name}/{key}", [buffer.as_numpy_array()])


def read_array(root: Path, name: str, metadata: Metadata) -> np.ndarray:
    check_chunks(root, {name: metadata})
    array = zarr.Array.from_dict(StorePath(LocalStore(root, read_only=True), name), metadata)
    return np.asarray(array[...])
