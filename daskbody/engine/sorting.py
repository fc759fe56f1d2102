"""Sorts particles along a Hilbert curve, which also makes the links of their tree.

A sample of the keys is split first, into buckets that threads then sort side by side. The buckets depend on
the keys alone, so the tree is the same on any number of threads.
"""

import numpy as np

from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import hilbert
from daskbody.kernels.building import count_buckets, fill_buckets, link_nodes, split_nodes
from daskbody.kernels.lane_type import WIDTH
from daskbody.kernels.tree import FIRST, LEAF_SIZE, MAX_DEPTH, SKIP

Cube = tuple[float, float, float, float]  # a corner, and the size
LEFT_OUT = -1  # as a key

_BUCKET = 32768  # particles, at most
_SAMPLED = 128  # one key in so many
_LAST_KEY = 2**63 - 1


def cube_between(low: np.ndarray, high: np.ndarray) -> Cube:
    (x, y, z), size = low.tolist(), float((high - low).max())
    return (x, y, z, size) if size > 0 else (0.0, 0.0, 0.0, 1.0)


def hilbert_keys(position: np.ndarray, cube: Cube, threads: int) -> np.ndarray:
    length = position.shape[1]
    keys, frame = np.empty(length + WIDTH, np.int64), np.array(cube)
    parallel_map(
        lambda span: hilbert.fill_keys(position, frame, *span, keys), ranges(length, threads), threads
    )
    return keys[:length]


def arrange(keys: np.ndarray, position: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The order that puts the particles along the curve, and the links of a tree over that order."""
    if len(keys) <= _BUCKET:
        order = np.flatnonzero(keys >= 0).astype(np.int32)
        return order, _sort_bucket(keys[order], order, position)
    top, bounds = _top_of_tree(keys)
    keys, order, starts = into_buckets(keys, bounds, threads)
    spans = [slice(*starts[bucket : bucket + 2]) for bucket in range(len(bounds) - 1)]
    branches = parallel_map(lambda span: _sort_bucket(keys[span], order[span], position), spans, threads)
    if len(top) == 1:
        return order, branches[0]

    # Each branch takes the place of its bucket among the top nodes.
    is_bucket, sizes = top[:, SKIP] == 1, np.ones(len(top), np.int64)
    sizes[is_bucket] = [len(branch) for branch in branches]
    places, links = np.cumsum(sizes) - sizes, np.empty((sizes.sum(), 3), np.int32)
    shifts = np.column_stack([starts[:-1], np.zeros(len(branches), np.int64), places[is_bucket]]).astype(
        np.int32
    )

    def graft(bucket: int) -> None:
        branch, shift = branches[bucket], shifts[bucket]
        np.add(branch, shift, out=links[shift[SKIP] : shift[SKIP] + len(branch)])

    parallel_map(graft, range(len(branches)), threads)
    links[places[~is_bucket], SKIP] = 0
    link_nodes(links, places[~is_bucket])
    return order, links


def _top_of_tree(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of a sample, as `split_nodes` leaves them, and the keys that bound its leaves."""
    sample = keys[::_SAMPLED]
    sample = sample[sample >= 0] if sample.max() >= 0 else np.zeros(1, np.int64)
    top, _ = _split(sample, np.empty(len(sample), np.int32), _BUCKET // _SAMPLED)
    bounds = [0]
    for first in top[top[:, SKIP] == 1, FIRST][1:].tolist():
        below, above = sample[first - 1 : first + 1].tolist()
        bit = (below ^ above).bit_length() - 1  # that of the split between the two leaves
        bounds.append(above >> bit << bit)
    return top, np.array([*bounds, _LAST_KEY])


def into_buckets(keys: np.ndarray, bounds: np.ndarray, threads: int) -> tuple[np.ndarray, ...]:
    """A stable counting sort. Returns the keys, their particles, and where each bucket starts."""
    spans = list(enumerate(ranges(len(keys), threads)))
    counts = np.zeros((len(spans), len(bounds) + 7), np.int64)  # rows share no cache line
    parallel_map(lambda piece: count_buckets(keys, *piece[1], bounds, counts[piece[0]]), spans, threads)
    starts = np.append(0, counts.sum(axis=0).cumsum())
    places = starts[:-1] + counts.cumsum(axis=0) - counts
    listed = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int32)
    parallel_map(
        lambda piece: fill_buckets(keys, *piece[1], bounds, places[piece[0]], listed), spans, threads
    )
    return *listed, starts[: len(bounds)]


def _sort_bucket(keys: np.ndarray, order: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Sort both in place, and return the links."""
    links, halved = _split(keys, order, LEAF_SIZE)
    link_nodes(links, np.arange(len(links)))
    # Many particles that share one key go along a finer curve, so that their halves are compact nodes.
    for key in np.unique(keys[LEAF_SIZE:][keys[LEAF_SIZE:] == keys[:-LEAF_SIZE]]) if halved else ():
        alike = order[np.searchsorted(keys, key) : np.searchsorted(keys, key, side="right")]
        places = position.take(alike, axis=1)
        if np.ptp(places, axis=1).any():
            cube = cube_between(places.min(axis=1), places.max(axis=1))
            alike[:] = alike[arrange(hilbert_keys(places, cube, 1), places, 1)[0]]
    return links


def _split(keys: np.ndarray, order: np.ndarray, leaf_size: int) -> tuple[np.ndarray, bool]:
    spare = np.empty(len(keys) + 2 * WIDTH, np.int64), np.empty(len(keys) + 2 * WIDTH, np.int32)
    room, pending = 5 * len(keys) // leaf_size + 64, np.empty((MAX_DEPTH, 2), np.int64)
    while True:
        links = np.empty((room, 3), np.int32)
        nodes, halved = split_nodes((keys, order), spare, leaf_size, links, pending)
        if nodes >= 0:
            return links[:nodes], halved
        room *= 2
