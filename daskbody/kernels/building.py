"""Sorts particles into a tree's nodes, and cuts a tree into groups."""

import numpy as np

from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import all_bits, count, lane_numbers, load, splat, store, where
from .shuffles import append
from .tree import COUNT, FIRST, LARGEST, LEAF_SIZE, SKIP, SMALLEST, Tree, count_below, is_leaf

Listing = tuple[np.ndarray, np.ndarray]  # int64 keys, and the int32 particles that they belong to
_SIMILAR = 1.7  # the largest kernel of a group over its smallest


@inline
def _bucket_of(key: int, bounds: np.ndarray, guess: int) -> int:
    """Bucket b holds the keys from bounds[b] to below bounds[b + 1]. Neighbours mostly share one."""
    if bounds[guess] <= key < bounds[guess + 1]:
        return guess
    return count_below(bounds, 0, len(bounds) - 1, key + 1) - 1 if key < bounds[-1] else len(bounds) - 2


@kernel
def count_buckets(keys: np.ndarray, start: int, stop: int, bounds: np.ndarray, counts: np.ndarray) -> None:
    """A negative key marks a particle that is left out."""
    bucket = 0
    for particle in range(start, stop):
        if keys[particle] >= 0:
            bucket = _bucket_of(keys[particle], bounds, bucket)
            counts[bucket] += 1


@kernel
def fill_buckets(
    keys: np.ndarray, start: int, stop: int, bounds: np.ndarray, places: np.ndarray, listed: Listing
) -> None:
    """`places` says where this range's next particle of each bucket goes."""
    bucket = 0
    for particle in range(start, stop):
        if keys[particle] >= 0:
            bucket = _bucket_of(keys[particle], bounds, bucket)
            listed[0][places[bucket]], listed[1][places[bucket]] = keys[particle], particle
            places[bucket] += 1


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
        append(spare[0], WIDTH + high, keys, moves)
        append(spare[1], WIDTH + high, order, moves)
        low, high = low + count(stays), high + count(moves)
    for at in range(tail, stop):
        key, particle = listed[0][at], listed[1][at]
        listed[0][low], listed[1][low], spare[0][WIDTH + high], spare[1][WIDTH + high] = (
            key,
            particle,
            key,
            particle,
        )
        low, high = low + ((key & bit) == 0), high + ((key & bit) != 0)
    for end in range(high, 0, -WIDTH):  # whole lanes that end where the moved ones do, and stay in the node
        at = max(low + end - WIDTH, start)
        moved = (lane_numbers() >= low - at) & (lane_numbers() < low + end - at)
        store(listed[0], at, where(moved, load(spare[0], WIDTH + at - low), load(listed[0], at)))
        store(listed[1], at, where(moved, load(spare[1], WIDTH + at - low), load(listed[1], at)))
    return low


@kernel
def split_nodes(
    listed: Listing, spare: Listing, leaf_size: int, links: np.ndarray, pending: np.ndarray
) -> tuple[int, bool]:
    """Split the particles by their keys, highest bit first, which also sorts them down to the leaves.

    Those that share a key are halved as they lie, if leaves are to be a tree's. Returns the number of nodes,
    or -1 if `links` is too short, and whether any were halved so. A leaf's SKIP is 1, and a parent's 0.
    """
    pending[0, 0], pending[0, 1] = 0, len(listed[0])
    waiting, nodes, halved = min(1, len(listed[0])), 0, False
    while waiting:
        waiting -= 1
        start, stop = pending[waiting, 0], pending[waiting, 1]
        while True:
            if nodes == len(links):
                return -1, halved
            bit = _highest_differing_bit(listed[0], start, stop) if stop - start > leaf_size else 0
            leaf = bit == 0 and (stop - start <= leaf_size or leaf_size > LEAF_SIZE)
            links[nodes, FIRST], links[nodes, COUNT], links[nodes, SKIP] = start, stop - start, leaf
            nodes += 1
            if leaf:
                break
            middle = _partition(listed, spare, start, stop, bit) if bit else (start + stop) // 2
            pending[waiting, 0], pending[waiting, 1] = middle, stop
            waiting, stop, halved = waiting + 1, middle, halved or bit == 0
    return nodes, halved


@kernel
def link_nodes(links: np.ndarray, nodes: np.ndarray) -> None:
    """Complete the rows of ascending `nodes`, as `split_nodes` left them, from those of their children."""
    for k in range(len(nodes) - 1, -1, -1):
        node = nodes[k]
        if links[node, SKIP]:
            links[node, SKIP] = node + 1
        else:
            second = links[node + 1, SKIP]
            links[node, FIRST], links[node, SKIP] = links[node + 1, FIRST], links[second, SKIP]
            links[node, COUNT] = links[node + 1, COUNT] + links[second, COUNT]


@kernel
def find_groups(
    tree: Tree, members: np.ndarray, size: int, alike: bool, start: int, stop: int, ends: np.ndarray
) -> int:
    """Cut ascending `members` into the topmost nodes that are small enough. Returns the number of `ends`.

    A node of `size` particles is small enough, and a larger one if fewer of them are members, since a walk
    costs the same for few. `alike` asks for similar kernel sizes too: the huge kernel of one escaper would
    make its whole group look at the whole halo. The members of a leaf that fails go alone. Only the ends in
    (start, stop] are written.
    """
    written = taken = node = 0
    while taken < stop:
        first, inside = tree.links[node, FIRST], np.int64(tree.links[node, COUNT])
        end = count_below(members, taken, min(taken + inside, len(members)), first + inside)
        whole = inside * (end - taken) <= size * size and inside <= 16 * size
        if alike:
            whole = whole and tree.reach[node, LARGEST] <= _SIMILAR * tree.reach[node, SMALLEST]
        if end > max(taken, start) and not whole and not is_leaf(tree, node):
            node += 1
            continue
        while taken < end:
            taken = end if whole or end <= start else taken + 1
            if start < taken <= stop:
                ends[written], written = taken, written + 1
        node = tree.links[node, SKIP]
    return written
