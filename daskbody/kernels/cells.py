"""What chunks tell one another: a few hundred boxes each, and which nodes of a tree those boxes need."""

import numpy as np

from .gravity import must_open
from .jit import inline, kernel
from .tree import (
    COUNT,
    FIRST,
    LARGEST,
    MAX_DEPTH,
    SKIP,
    SUPPORT,
    Tree,
    box_around,
    box_at,
    gap_squared,
    is_leaf,
    largest_of,
)

KERNEL_SIZE, SOFTENING = 6, 7  # a cell's row is its box, and then the largest of these in it
GRAVITY, NEIGHBOURS, OVERLAP = 1, 2, 4  # the reasons to need a node, as bits
_ANY = np.empty(0, np.int32)


@inline
def _cover_particles(tree: Tree, members: np.ndarray, cell: np.ndarray) -> None:
    centre, half = box_around(tree.position, members)
    for axis in range(3):
        cell[axis], cell[3 + axis] = centre[axis], half[axis]
    cell[KERNEL_SIZE], cell[SOFTENING] = (
        largest_of(tree.kernel_size, members),
        largest_of(tree.support, members),
    )


@inline
def _cover_node(tree: Tree, node: int, cell: np.ndarray) -> None:
    for column in range(6):
        cell[column] = tree.box[node, column]
    cell[KERNEL_SIZE], cell[SOFTENING] = tree.reach[node, LARGEST], tree.ball[node, SUPPORT]


@inline
def _count_below(members: np.ndarray, bound: int) -> int:
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if members[middle] < bound else (low, middle)
    return low


@kernel
def fill_cells(tree: Tree, whole: np.ndarray, members: np.ndarray, cells: np.ndarray) -> int:
    """Cover ascending `members` with a cell for each topmost node that may stay `whole`.

    The members of a leaf that may not get one each. Returns how many cells there are.
    """
    written = taken = node = 0
    while taken < len(members):
        stop = _count_below(members, tree.links[node, FIRST] + tree.links[node, COUNT])
        if stop > taken and not whole[node] and not is_leaf(tree, node):
            node += 1
            continue
        while taken < stop:
            share = stop - taken if whole[node] else 1
            if share == tree.links[node, COUNT]:
                _cover_node(tree, node, cells[written])
            else:
                _cover_particles(tree, members[taken : taken + share], cells[written])
            taken, written = taken + share, written + 1
        node = tree.links[node, SKIP]
    return written


@inline
def _needs(cells: np.ndarray, cell: int, tree: Tree, node: int, reasons: int, period: float) -> bool:
    box, size = box_at(cells, cell), cells[cell, KERNEL_SIZE]
    if reasons & GRAVITY and must_open(tree, node, box, cells[cell, SOFTENING]):
        return True
    if reasons == GRAVITY or size == 0 or tree.reach[node, LARGEST] == 0:
        return False
    reach = size + (tree.reach[node, LARGEST] if reasons & OVERLAP else 0.0)
    return bool(
        gap_squared(box, box_at(tree.box, node), period) <= (1.0001 * reach) ** 2
    )  # sizes are float32


@inline
def _holds(tree: Tree, node: int, members: np.ndarray) -> bool:
    first = tree.links[node, FIRST]
    return _count_below(members, first + tree.links[node, COUNT]) > _count_below(members, first)


@kernel
def _mark(
    tree: Tree,
    cells: np.ndarray,
    members: np.ndarray,
    reasons: int,
    period: float,
    lists: np.ndarray,
    path: np.ndarray,
    needed: np.ndarray,
) -> None:
    """A node asks only the cells that needed its parent. `path` has each ancestor's SKIP and list size."""
    node = depth = 0
    path[0, 0], path[0, 1] = len(tree.links), len(cells)
    while node < len(tree.links):
        while node >= path[depth, 0]:
            depth -= 1
        interested = 0
        for k in range(path[depth, 1] if len(members) == 0 or _holds(tree, node, members) else 0):
            if _needs(cells, lists[depth, k], tree, node, reasons, period):
                lists[depth + 1, interested] = lists[depth, k]
                interested += 1
                if is_leaf(tree, node):
                    break
        needed[node] = interested > 0
        if interested:
            depth += 1
            path[depth, 0], path[depth, 1] = tree.links[node, SKIP], interested
        node = node + 1 if interested else tree.links[node, SKIP]


def needed_nodes(
    tree: Tree, cells: np.ndarray, reasons: int, period: float, holding: np.ndarray = _ANY
) -> np.ndarray:
    """Whether each node must be opened for the sake of some particle in the cells.

    If `holding` lists particles, in ascending order, only nodes with one of them count.
    """
    needed, lists = np.zeros(len(tree.links), np.bool_), np.empty((MAX_DEPTH + 2, len(cells)), np.int32)
    lists[0] = np.arange(len(cells))
    _mark(tree, cells, holding, reasons, period, lists, np.empty((MAX_DEPTH + 2, 2), np.int64), needed)
    return needed
