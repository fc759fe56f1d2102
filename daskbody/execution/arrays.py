"""NumPy's passes over whole arrays, spread over threads. Each works along the last axis."""

from collections.abc import Callable, Sequence

import numpy as np

from daskbody.execution.threads import parallel_map, ranges


def by_ranges(work: Callable[[slice], object], length: int, threads: int) -> None:
    parallel_map(work, [slice(*span) for span in ranges(length, threads)], threads)


def concatenate(parts: Sequence[np.ndarray], threads: int, out: np.ndarray | None = None) -> np.ndarray:
    length = sum(part.shape[-1] for part in parts)
    result = np.empty((*parts[0].shape[:-1], length), parts[0].dtype) if out is None else out
    if len(ranges(length, 2)) < 2:
        return np.concatenate(parts, axis=-1, out=result)
    pieces, start = [], 0
    for part in parts:
        pieces += [(part, start, span) for span in ranges(part.shape[-1], threads)]
        start += part.shape[-1]

    def copy(piece: tuple[np.ndarray, int, tuple[int, int]]) -> None:
        part, shift, (low, high) = piece
        result[..., shift + low : shift + high] = part[..., low:high]

    parallel_map(copy, pieces, threads)
    return result


def selected(choose: Callable[[slice], np.ndarray], length: int, threads: int) -> np.ndarray:
    """What `choose` returns for each range, end to end, as int32."""
    found = parallel_map(
        lambda span: choose(slice(*span)).astype(np.int32, copy=False), ranges(length, threads), threads
    )
    return found[0] if len(found) == 1 else concatenate([np.empty(0, np.int32), *found], threads)


def flatnonzero(test: Callable[[slice], np.ndarray], length: int, threads: int) -> np.ndarray:
    return selected(lambda part: part.start + np.flatnonzero(test(part)), length, threads)


def take(array: np.ndarray, places: np.ndarray, threads: int) -> np.ndarray:
    result = np.empty((*array.shape[:-1], len(places)), array.dtype)

    def fill(part: slice) -> None:
        result[..., part] = array.take(places[part], axis=-1)

    by_ranges(fill, len(places), threads)
    return result


def put(array: np.ndarray, places: np.ndarray, values: np.ndarray, threads: int) -> None:
    def fill(part: slice) -> None:
        array[..., places[part]] = values[..., part]

    by_ranges(fill, len(places), threads)


def union(
    lists: Sequence[np.ndarray], length: int, threads: int, without: np.ndarray | None = None
) -> np.ndarray:
    """The distinct places in all lists, ascending. Each is below `length`."""
    seen = np.zeros(length, np.bool_)
    for places in lists:
        put(seen, places, np.broadcast_to(True, len(places)), threads)
    if without is not None:
        put(seen, without, np.broadcast_to(False, len(without)), threads)
    return flatnonzero(seen.__getitem__, length, threads)
