"""Find a repeated id among any number of particles, in bounded memory."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

IDS_IN_MEMORY = 8_000_000


def first_repeat(ids: np.ndarray) -> int | None:
    """The lowest id that occurs twice."""
    ordered = np.sort(ids)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return int(repeats[0]) if len(repeats) else None


def repeat_among(pieces: Iterable[np.ndarray], count: int) -> int | None:
    """An id that occurs twice in these pieces, which hold `count` int64 ids in all.

    Too many to sort at once are dealt into temporary files by a hash, so that equal ids meet in one file.
    """
    buckets = -(-count // IDS_IN_MEMORY)
    if buckets == 1:
        return first_repeat(np.concatenate(list(pieces)))
    with tempfile.TemporaryDirectory(prefix="daskbody-ids-") as folder:
        paths = [Path(folder, str(bucket)) for bucket in range(buckets)]
        for ids in pieces:
            # Fibonacci hashing spreads ids of any stride evenly.
            bucket = (ids.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) % buckets
            order = np.argsort(bucket)
            parts = np.split(ids[order], np.searchsorted(bucket[order], np.arange(1, buckets, dtype="u8")))
            for path, part in zip(paths, parts, strict=True):
                with path.open("ab") as file:
                    file.write(part.tobytes())
        repeats = (first_repeat(np.fromfile(path, np.int64)) for path in paths)
        return next((repeat for repeat in repeats if repeat is not None), None)
