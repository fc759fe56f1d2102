"""Sorts particles into a tree's nodes, and cuts a tree into groups."""

import numpy as np

from .jit import inline, kernel
from .lanes import WIDTH, all_bits, append, count, lane_numbers, load, splat, store_where
from .tree import COUNT, FIRST, LEAF_SIZE, SKIP

Listing = tuple[np.ndarray, np.ndarray]  # int64 keys, and the int32 particles that they belong to


@inline
def _highest_differing_bit(keys: np.ndarray, start: int, stop: int) -> int:
    differing = splat(np.int64(0))
    for at in range(start, stop, WIDTH):  # there are more than 16, so the last load may overlap
        differing |= load(keys, min(at, stop - WIDTH)) ^ keys[start]
    bits = all_bits(differing)
    for shift in (1, 2, 4, 8, 16, 32):
        bits |= bits >> shift
    return bits ^ (bits >> 1)


@inline
def _partition(listed: Listing, spare: Listing, start: int, stop: int, bit: int) -> int:
    """Move the particles whose key has `bit` behind the others, keeping their order. Returns the border."""
    low, high, tail = start, 0, stop - (stop - start) % WIDTH
    for at in range(start, tail, WIDTH):
        keys, order = load(listed[0], at), load(listed[1], at)
        stays, moves = (keys & bit) == 0, (keys & bit) != 0
        append(listed[0], low, keys, stays)
        append(listed[1], low, order, stays)
        append(spare[0], high, keys, moves)
        append(spare[1], high, order, moves)
        low, high = low + count(stays), high + count(moves)
    for at in range(tail, stop):
        key, particle = listed[0][at], listed[1][at]
        listed[0][low], listed[1][low], spare[0][high], spare[1][high] = key, particle, key, particle
        low, high = low + ((key & bit) == 0), high + ((key & bit) != 0)
    for at in range(0, high, WIDTH):
        store_where(listed[0], low + at, load(spare[0], at), lane_numbers() < high - at)
        store_where(listed[1], low + at, load(spare[1], at), lane_numbers() < high - at)
    return low


@kernel
def split_nodes(
    listed: Listing, spare: Listing, leaf_size: int, links: np.ndarray, pending: np.ndarray
) -> int:
    """Split the particles by their keys, highest bit first, which also sorts them down to the leaves.

    Those that share a key are halved as they lie. Returns the number of nodes, or -1 if `links` is too short.
    """
    pending[0, 0], pending[0, 1], pending[0, 2] = 0, len(listed[0]), 0
    waiting, nodes = min(1, len(listed[0])), 0
    while waiting:
        waiting -= 1
        start, stop, depth = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
        while True:
            if nodes == len(links):
                return -1
            links[nodes, FIRST], links[nodes, COUNT] = start, stop - start
            nodes += 1
            if stop - start <= leaf_size:
                break
            bit = _highest_differing_bit(listed[0], start, stop)
            middle = _partition(listed, spare, start, stop, bit) if bit else (start + stop) // 2
            depth += 1
            pending[waiting, 0], pending[waiting, 1], pending[waiting, 2] = middle, stop, depth
            waiting += 1
            stop = middle
    return nodes


@kernel
def fill_skips(links: np.ndarray) -> None:
    for node in range(len(links) - 1, -1, -1):
        leaf = links[node, COUNT] <= LEAF_SIZE
        links[node, SKIP] = node + 1 if leaf else links[links[node + 1, SKIP], SKIP]


@kernel
def find_groups(links: np.ndarray, whole: np.ndarray, members: np.ndarray, edges: np.ndarray) -> int:
    """Cut ascending `members` into groups, one for each topmost node that may stay `whole`.

    The members of a leaf that may not go alone. Returns how many edges were written.
    """
    edges[0] = 0
    written, taken, node = 1, 0, 0
    while taken < len(members):
        stop = links[node, FIRST] + links[node, COUNT]
        if members[taken] < stop and not whole[node] and links[node, SKIP] > node + 1:
            node += 1
            continue
        while taken < len(members) and members[taken] < stop:
            taken += 1
            if not whole[node] or taken == len(members) or members[taken] >= stop:
                edges[written] = taken
                written += 1
        node = links[node, SKIP]
    return written
