"""Kernel sizes: the distance to the k-th nearest particle that scatters.

Particles at the very same point do not count, so a size is never zero. A group shares one list of
candidates, found with its last sizes; the few whose size has grown too much are searched for one by one.
"""

from typing import NamedTuple

import numpy as np

from .counter import fetch_and_increment
from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import count, largest, load, load_where, maximum, minimum, smallest, splat, store, where
from .shuffles import append
from .tree import (
    COUNT,
    FIRST,
    LARGEST,
    SKIP,
    Box,
    Tree,
    box_around,
    box_at,
    gap_squared,
    is_leaf,
    largest_of,
    leaf_lanes,
    offset,
    offsets,
    outside_squared,
    point_box,
    squared_length,
)
from .walk import Walk, begin_walk, find_leaves, new_walk

GROUP_SIZE = 48
UNKNOWN = 1e12  # kpc: the size of a particle with too few neighbours in the trees, if there are others
_INFINITY = np.float32(np.inf)


class Search(NamedTuple):
    neighbours: int
    period: float
    first_time: bool  # there are no earlier sizes to start from
    complete: bool  # there are no other particles than those in the trees
    candidates: np.ndarray  # rows x, y, z
    distances2: np.ndarray
    heap: np.ndarray
    walk: Walk


def new_search(neighbours: int, period: float, first_time: bool, complete: bool) -> Search:
    room = 2048 + 32 * neighbours + WIDTH
    scratch = np.empty((3, room), np.float32), np.empty(room, np.float32), np.empty(neighbours + 1)
    return Search(neighbours, period, first_time, complete, *scratch, new_walk())


@inline
def _collect(tree: Tree, box: Box, radius: float, search: Search, found: int) -> int:
    """Add what lies within `radius` of the box to the candidates. Returns their number, or -1 if too many."""
    walk, more = begin_walk(search.walk), found >= 0 and len(tree.links) > 0
    while more:
        leaves, more = find_leaves(tree, box, (radius**2, 0.0, 0.0), 0, search.period, walk)
        for leaf in walk.leaves[:leaves]:
            if found + 3 * WIDTH > len(search.distances2):
                return -1
            first, present = leaf_lanes(tree, leaf)
            x, y, z = offsets(tree.position, first, present, box[0], search.period)
            near = (load_where(tree.kernel_size, first, present) > 0) & (
                outside_squared(x, y, z, box[1]) <= radius**2
            )
            append(search.candidates[0], found, x, near)
            append(search.candidates[1], found, y, near)
            append(search.candidates[2], found, z, near)
            found += count(near)
    return found


@inline
def _count_up_to(values: np.ndarray, length: int, limit: float) -> int:
    below = 0
    for at in range(0, length, WIDTH):
        below += count(load(values, at) <= limit)
    return below


@inline
def _select(values: np.ndarray, length: int, high: np.float32, k: int) -> np.float32:
    """The k-th smallest of values in (0, high], which are padded with infinity.

    Interpolating between counts closes in on it within a few passes.
    """
    low, up_to_low, up_to_high = np.float32(0), 0, length
    limit = np.float32(high * (1 + 2 * k / length) / 3)  # counts go as the distance cubed
    for _ in range(8):
        below = _count_up_to(values, length, limit)
        if below == k:
            best = splat(low)
            for at in range(0, length, WIDTH):
                best = maximum(best, where(load(values, at) <= limit, load(values, at), 0.0))
            return largest(best)
        low, up_to_low = (limit, below) if below < k else (low, up_to_low)
        high, up_to_high = (high, up_to_high) if below < k else (limit, below)
        if up_to_low == k - 1:
            break
        limit = low + (high - low) * np.float32(k - up_to_low) / np.float32(up_to_high - up_to_low)
    while up_to_low < k:
        best = splat(_INFINITY)
        for at in range(0, length, WIDTH):
            best = minimum(best, where(load(values, at) > low, load(values, at), _INFINITY))
        low = smallest(best)
        up_to_low = _count_up_to(values, length, low)
    return low


@inline
def _size_among_candidates(
    place: tuple[float, float, float], found: int, radius: float, search: Search
) -> float:
    """Zero if too few lie within `radius`."""
    rows, radius2, near = search.candidates, np.float32(radius**2), 0
    for at in range(0, found, WIDTH):
        d2 = squared_length(
            load(rows[0], at) - place[0],
            load(rows[1], at) - place[1],
            load(rows[2], at) - place[2],
            search.period,
        )
        within = (d2 <= radius2) & (d2 > 0)
        append(search.distances2, near, d2, within)
        near += count(within)
    if near < search.neighbours:
        return 0.0
    store(search.distances2, near, splat(_INFINITY))
    return np.sqrt(_select(search.distances2, near, radius2, search.neighbours))


@inline
def _replace_largest(heap: np.ndarray, value: float) -> None:
    """The heap's last entry is a zero that stands for a missing child."""
    at = 0
    while 2 * at + 2 < len(heap):
        child = 2 * at + 1 + (heap[2 * at + 2] > heap[2 * at + 1])
        if heap[child] <= value:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = value


@kernel
def _size_alone(trees: tuple[Tree, Tree], particle: int, search: Search) -> float:
    """The textbook search: nearer child first, with a heap of the k smallest squared distances."""
    heap, pending, period = search.heap, search.walk.stack, search.period
    place, farthest = point_box(trees[0].position, particle), 0.0
    for k in range(len(heap)):
        heap[k] = np.inf if k < search.neighbours else 0.0
    for which in range(2):
        tree, root = trees[which], 0
        while root < len(tree.links):
            pending[0], waiting, root = root, 1, tree.links[root, SKIP]
            while waiting:
                waiting -= 1
                node = pending[waiting]
                if (
                    tree.reach[node, LARGEST] == 0
                    or gap_squared(place, box_at(tree.box, node), period) >= heap[0]
                ):
                    continue
                if not is_leaf(tree, node):
                    a, b = node + 1, tree.links[node + 1, SKIP]
                    if gap_squared(place, box_at(tree.box, a), period) < gap_squared(
                        place, box_at(tree.box, b), period
                    ):
                        a, b = b, a
                    pending[waiting], pending[waiting + 1], waiting = a, b, waiting + 2
                    continue
                for other in range(
                    tree.links[node, FIRST], tree.links[node, FIRST] + tree.links[node, COUNT]
                ):
                    d2 = gap_squared(place, point_box(tree.position, other), period)
                    if 0 < d2 < heap[0] and tree.kernel_size[other] > 0:
                        _replace_largest(heap, d2)
                        farthest = max(farthest, d2)
    if heap[0] < np.inf:
        return np.sqrt(heap[0])
    if not search.complete:
        return UNKNOWN
    return np.sqrt(farthest) if farthest > 0 else max(trees[0].support[particle], 1.0)


@kernel
def fill_sizes(
    counter: np.ndarray,
    trees: tuple[Tree, Tree],
    targets: np.ndarray,
    edges: np.ndarray,
    search: Search,
    sizes: np.ndarray,
) -> None:
    """Set `sizes[k]` for `targets[k]`, in the groups between `edges`, from their own tree and the ghosts."""
    home = trees[0]
    while True:
        group = fetch_and_increment(counter)
        if group >= len(edges) - 1:
            break
        members, new = targets[edges[group] : edges[group + 1]], sizes[edges[group] : edges[group + 1]]
        box, radius = box_around(home.position, members), np.float64(largest_of(home.kernel_size, members))
        if search.first_time:
            radius = _size_alone(trees, np.int64(members[0]), search)
        for k in range(len(new)):
            new[k] = 0
        radius, missing = 1.07 * radius, len(members)
        for _ in range(3):
            found = 0
            for which in range(2):
                found = _collect(trees[which], box, radius, search, found)
            if found < 0:
                break
            store(search.candidates[0], found, splat(_INFINITY))
            for k in range(len(members)):
                if new[k] == 0:
                    new[k] = _size_among_candidates(
                        offset(home.position, members[k], box[0]), found, radius, search
                    )
                    missing -= new[k] > 0
            if missing == 0:
                break
            radius *= 1.25
        for k in range(len(members)):
            if new[k] == 0:
                new[k] = _size_alone(trees, np.int64(members[k]), search)
