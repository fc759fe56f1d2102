"""Finds the leaves near a box, 16 nodes at a time.

A walk that follows one node after another waits for each verdict, and the processor guesses half of them
wrong. This one keeps a stack of nodes, and judges the top 16 at once without a branch.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline
from .lane_type import WIDTH
from .lanes import Lanes, convert, count, lane_numbers, load_where, where
from .shuffles import append, gather_column
from .tree import (
    COUNT,
    FIRST,
    LARGEST,
    LARGEST_PASSIVE,
    MAX_DEPTH,
    SKIP,
    Box,
    Tree,
    Vector,
    outside_squared,
    wrap,
)

_LEAVES = 256
_WAITING, _NEXT_ROOT = range(2)


class Walk(NamedTuple):
    stack: np.ndarray
    progress: np.ndarray
    leaves: np.ndarray


def new_walk() -> Walk:
    return Walk(
        np.empty((MAX_DEPTH + 4) * WIDTH, np.int32),
        np.empty(2, np.int64),
        np.empty(_LEAVES + WIDTH, np.int32),
    )


@inline
def begin_walk(walk: Walk) -> Walk:
    walk.progress[_WAITING] = walk.progress[_NEXT_ROOT] = 0
    return walk


@inline
def pop_nodes(tree: Tree, walk: Walk) -> tuple[Lanes, Lanes]:
    """Up to 16 nodes, and which lanes hold one. The roots of a forest join as the stack runs low."""
    waiting, root = walk.progress[_WAITING], walk.progress[_NEXT_ROOT]
    while waiting < WIDTH and root < len(tree.links):
        walk.stack[waiting] = root
        waiting, root = waiting + 1, tree.links[root, SKIP]
    taken = min(waiting, WIDTH)
    walk.progress[_WAITING], walk.progress[_NEXT_ROOT] = waiting - taken, root
    present = lane_numbers() < taken
    return load_where(walk.stack, waiting - taken, present), present


@inline
def push_children(tree: Tree, walk: Walk, nodes: Lanes, chosen: Lanes) -> None:
    waiting, parents = walk.progress[_WAITING], count(chosen)
    append(walk.stack, waiting, gather_column(tree.links, where(chosen, nodes + 1, 0), SKIP), chosen)
    append(walk.stack, waiting + parents, nodes + 1, chosen)
    walk.progress[_WAITING] = waiting + 2 * parents


@inline
def unfinished(tree: Tree, walk: Walk) -> bool:
    return bool(walk.progress[_WAITING] > 0 or walk.progress[_NEXT_ROOT] < len(tree.links))


@inline
def node_offsets(rows: np.ndarray, nodes: Lanes, origin: Vector, period: float) -> Lanes:
    """From `origin` to the point in the first three columns of each node's row."""
    x, y = gather_column(rows, nodes, 0) - origin[0], gather_column(rows, nodes, 1) - origin[1]
    x, y, z = wrap(x, y, gather_column(rows, nodes, 2) - origin[2], period)
    return convert(x, np.float32), convert(y, np.float32), convert(z, np.float32)


@inline
def _half_width(tree: Tree, nodes: Lanes, axis: int, box: Box) -> Lanes:
    """Of the node and the box together, rounded up by more than float32 can lose of the distance."""
    return convert((gather_column(tree.box, nodes, 3 + axis) + box[1][axis]) * (1 + 1e-6), np.float32)


@inline
def find_leaves(
    tree: Tree, box: Box, reach: tuple[float, float, float], visited: int, period: float, walk: Walk
) -> tuple[int, bool]:
    """Go on with a walk: put leaves in `walk.leaves`, and return how many, and whether more may follow.

    A leaf is wanted if its squared distance from the box is within reach[0] + reach[1] h + reach[2] h², for
    its largest kernel h. Before particle `visited`, only passive particles count.
    """
    found = 0
    while found < _LEAVES and unfinished(tree, walk):
        nodes, present = pop_nodes(tree, walk)
        inside = gather_column(tree.links, nodes, COUNT)
        before = gather_column(tree.links, nodes, FIRST) + inside <= visited
        size = where(
            before,
            gather_column(tree.reach, nodes, LARGEST_PASSIVE),
            gather_column(tree.reach, nodes, LARGEST),
        )
        x, y, z = node_offsets(tree.box, nodes, box[0], period)
        half = (
            _half_width(tree, nodes, 0, box),
            _half_width(tree, nodes, 1, box),
            _half_width(tree, nodes, 2, box),
        )
        near = outside_squared(x, y, z, half) <= reach[0] + size * (reach[1] + size * reach[2])
        near &= present & (size > 0) & (inside > 0)
        leaf = near & (gather_column(tree.links, nodes, SKIP) == nodes + 1)
        append(walk.leaves, found, nodes, leaf)
        found += count(leaf)
        push_children(tree, walk, nodes, near ^ leaf)
    return found, unfinished(tree, walk)
