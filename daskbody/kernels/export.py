"""Prunes a tree to what another chunk's active particles need of it: their locally essential tree.

The other chunk describes itself by a few hundred cells, each a box with the largest kernel size and
softening support of the active particles in it.
"""

import numpy as np

from .gravity import must_open
from .jit import inline, kernel
from .tree import COUNT, FIRST, LARGEST, SKIP, Tree, box_around, box_at, gap_squared, is_leaf, largest_of

KERNEL_SIZE, SUPPORT, CELL = 6, 7, 8  # a cell's columns, after those of its box
KERNEL_GROWTH = 1.3  # ghosts reach this many kernel sizes, so a kernel may grow by as much in one search


@kernel
def fill_cells(
    tree: Tree, members: np.ndarray, edges: np.ndarray, step: np.ndarray, longest: float, cells: np.ndarray
) -> None:
    """One cell for each group of `members`. A kernel counts if its `step` is among those that end now."""
    for cell in range(len(edges) - 1):
        group = members[edges[cell] : edges[cell + 1]]
        centre, half = box_around(tree.position, group)
        for axis in range(3):
            cells[cell, axis], cells[cell, 3 + axis] = centre[axis], half[axis]
        size = np.float32(0)
        for particle in group:
            size = max(size, tree.kernel_size[particle] * (step[particle] <= longest))
        cells[cell, KERNEL_SIZE], cells[cell, SUPPORT] = size, largest_of(tree.support, group)


@inline
def _needs(cells: np.ndarray, cell: int, tree: Tree, node: int, gravity: bool, period: float) -> bool:
    box, size = box_at(cells, cell), cells[cell, KERNEL_SIZE]
    if gravity and must_open(tree, node, box, cells[cell, SUPPORT], period):
        return True
    if size == 0 or tree.reach[node, LARGEST] == 0:
        return False
    reach = 1.0001 * max(size + tree.reach[node, LARGEST], KERNEL_GROWTH * size)  # sizes are float32
    return bool(gap_squared(box, box_at(tree.box, node), period) <= reach * reach)


@kernel
def prune(
    tree: Tree,
    root: int,
    cells: np.ndarray,
    gravity: bool,
    period: float,
    lists: np.ndarray,
    path: np.ndarray,
    links: np.ndarray,
    kept: np.ndarray,
) -> int:
    """Prune the branch at `root` into `links`, with the node that each was in `kept`. Returns their number.

    A node asks only the cells that opened its parent: `lists` has those by depth. `path` has each ancestor's
    SKIP, the length of its list and its new number.
    """
    for cell in range(len(cells)):
        lists[0, cell] = cell
    path[0, 0], path[0, 1] = len(tree.links) + 1, len(cells)
    node, depth, nodes, particles = root, 0, 0, 0
    while True:
        while node >= path[depth, 0]:
            ancestor, depth = path[depth, 2], depth - 1
            links[ancestor, COUNT], links[ancestor, SKIP] = particles - links[ancestor, FIRST], nodes
        if node == tree.links[root, SKIP]:
            return nodes
        interested = 0
        for k in range(path[depth, 1]):
            if _needs(cells, lists[depth, k], tree, node, gravity, period):
                lists[depth + 1, interested] = lists[depth, k]
                interested += 1
                if is_leaf(tree, node):
                    break
        kept[nodes], links[nodes, FIRST], links[nodes, COUNT], links[nodes, SKIP] = (
            node,
            particles,
            0,
            nodes + 1,
        )
        if interested:
            depth += 1
            path[depth, 0], path[depth, 1], path[depth, 2] = tree.links[node, SKIP], interested, nodes
            particles += tree.links[node, COUNT] if is_leaf(tree, node) else 0
        node, nodes = node + 1 if interested else tree.links[node, SKIP], nodes + 1


@kernel
def pack_positions(
    tree: Tree, links: np.ndarray, kept: np.ndarray, particles: np.ndarray, offset: np.ndarray
) -> None:
    """List the particles of a pruned tree, and give their positions in float32 about their leaf's centre."""
    for node in range(len(links)):
        if links[node, SKIP] == node + 1:
            for k in range(links[node, COUNT]):
                old, new = tree.links[kept[node], FIRST] + k, links[node, FIRST] + k
                particles[new] = old
                for axis in range(3):
                    offset[axis, new] = tree.position[axis, old] - tree.centre[kept[node], axis]


@kernel
def unpack_positions(
    tree: Tree, root: int, offset: np.ndarray, first: np.ndarray, sender: int, address: np.ndarray
) -> None:
    """Undo `pack_positions` for the branch at `root`. A leaf's addresses count on from `sender` + `first`."""
    for node in range(root, tree.links[root, SKIP]):
        if is_leaf(tree, node):
            for k in range(tree.links[node, COUNT]):
                particle = tree.links[node, FIRST] + k
                address[particle] = sender + first[node - root] + k
                for axis in range(3):
                    shift = offset[axis, particle - tree.links[root, FIRST]]
                    tree.position[axis, particle] = tree.centre[node, axis] + shift
