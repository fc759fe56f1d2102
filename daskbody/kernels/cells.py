"""What chunks tell one another: a few hundred boxes each, and which nodes of a tree those boxes need."""

import numpy as np

from .gravity import must_open
from .jit import inline, kernel
from .tree import LARGEST, MAX_DEPTH, SKIP, Tree, box_around, box_at, gap_squared, is_leaf, largest_of

KERNEL_SIZE, SOFTENING = 6, 7  # a cell's row is its box, and then the largest of these in it
GRAVITY, NEIGHBOURS, OVERLAP = 1, 2, 4  # the reasons to need a node, as bits


@kernel
def fill_cells(tree: Tree, members: np.ndarray, edges: np.ndarray, cells: np.ndarray) -> None:
    for cell in range(len(cells)):
        inside = members[edges[cell] : edges[cell + 1]]
        centre, half = box_around(tree.position, inside)
        for axis in range(3):
            cells[cell, axis], cells[cell, 3 + axis] = centre[axis], half[axis]
        cells[cell, KERNEL_SIZE] = largest_of(tree.kernel_size, inside)
        cells[cell, SOFTENING] = largest_of(tree.support, inside)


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


@kernel
def _mark(
    tree: Tree,
    cells: np.ndarray,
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
        for k in range(path[depth, 1]):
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


def needed_nodes(tree: Tree, cells: np.ndarray, reasons: int, period: float) -> np.ndarray:
    """Whether each node must be opened for the sake of some particle in the cells."""
    needed, lists = np.zeros(len(tree.links), np.bool_), np.empty((MAX_DEPTH + 2, len(cells)), np.int32)
    lists[0] = np.arange(len(cells))
    _mark(tree, cells, reasons, period, lists, np.empty((MAX_DEPTH + 2, 2), np.int64), needed)
    return needed
