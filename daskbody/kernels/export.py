"""Prunes a tree to what another chunk's active particles need of it: their locally essential tree.

The other chunk describes itself by a few hundred cells, each a box with the largest kernel size and
softening support of the active particles in it.
"""

from typing import NamedTuple

import numpy as np

from .gravity import must_open
from .jit import inline, kernel
from .tree import (
    COUNT,
    FIRST,
    LARGEST,
    MOMENTS,
    OPENING,
    SKIP,
    Tree,
    box_around,
    box_at,
    gap_squared,
    is_leaf,
    largest_of,
)

KERNEL_SIZE, SUPPORT, CELL = 6, 7, 8  # a cell's columns, after those of its box
_WIDER = 1 + 1e-6  # against rounding
KERNEL_GROWTH = 1.3  # ghosts reach this many kernel sizes, so a kernel may grow by as much in one search


class Packed(NamedTuple):
    """A pruned tree for the wire."""

    links: np.ndarray
    centre: np.ndarray
    moments: np.ndarray
    first: np.ndarray  # int32, by node: where its particles begin in the sender's chunk
    offset: np.ndarray  # (3, particles) float32, from the centre of each one's leaf
    velocity: np.ndarray  # as a `Tree` has it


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


@kernel
def fill_heap(cells: np.ndarray, heap: np.ndarray) -> None:
    """The cells go in the second half of `heap`. Each row k before them holds rows 2k and 2k + 1."""
    for row in range(len(heap) - 1, 0, -1):
        if row >= len(cells):
            for column in range(CELL):
                heap[row, column] = cells[row - len(cells), column]
            continue
        a, b = heap[2 * row], heap[2 * row + 1]
        for axis in range(3):
            low = min(a[axis] - a[3 + axis], b[axis] - b[3 + axis])
            high = max(a[axis] + a[3 + axis], b[axis] + b[3 + axis])
            heap[row, axis], heap[row, 3 + axis] = (low + high) / 2, (high - low) * _WIDER / 2
        heap[row, KERNEL_SIZE] = max(a[KERNEL_SIZE], b[KERNEL_SIZE])
        heap[row, SUPPORT] = max(a[SUPPORT], b[SUPPORT])


@inline
def _needs(cells: np.ndarray, cell: int, tree: Tree, node: int, gravity: bool, period: float) -> bool:
    box, size = box_at(cells, cell), cells[cell, KERNEL_SIZE]
    if gravity and must_open(tree, node, box, cells[cell, SUPPORT], period):
        return True
    if size == 0 or tree.reach[node, LARGEST] == 0:
        return False
    reach = 1.0001 * max(size + tree.reach[node, LARGEST], KERNEL_GROWTH * size)  # sizes are float32
    return bool(gap_squared(box, box_at(tree.box, node), period) <= reach * reach)


@inline
def _interested(
    heap: np.ndarray,
    asked: np.ndarray,
    tree: Tree,
    node: int,
    last: bool,
    gravity: bool,
    period: float,
    found: np.ndarray,
    stack: np.ndarray,
) -> int:
    """List the rows of the heap, at or below those `asked`, that need a node: one only, if it is the `last`.

    A row stands for all its cells while it is small beside the node's reach, which keeps the lists short.
    """
    listed = 0
    for first in asked:
        stack[0], waiting = first, 1
        while waiting:
            waiting -= 1
            row = stack[waiting]
            if not _needs(heap, row, tree, node, gravity, period):
                continue
            width = 2 * max(heap[row, 3], heap[row, 4], heap[row, 5])
            if 2 * row < len(heap) and (
                last or width > max(tree.moments[node, OPENING], heap[row, KERNEL_SIZE])
            ):
                stack[waiting], stack[waiting + 1], waiting = 2 * row, 2 * row + 1, waiting + 2
            elif last:
                return 1
            else:
                found[listed], listed = row, listed + 1
    return listed


@kernel
def prune(
    tree: Tree,
    root: int,
    smallest: int,
    heap: np.ndarray,
    gravity: bool,
    period: float,
    lists: np.ndarray,
    path: np.ndarray,
    links: np.ndarray,
    kept: np.ndarray,
) -> int:
    """Prune the branch at `root` into `links`, with the node that each was in `kept`. Returns their number.

    A node of up to `smallest` particles is not opened, and gets a COUNT of −1 if it should be.
    A node asks only the rows of `fill_heap` that opened its parent: `lists` has those by depth, and then a
    stack. `path` has each ancestor's SKIP, the length of its list and its new number.
    """
    lists[0, 0], path[0, 0], path[0, 1] = 1, len(tree.links) + 1, 1
    node, depth, nodes, particles = root, 0, 0, 0
    while True:
        while node >= path[depth, 0]:
            ancestor, depth = path[depth, 2], depth - 1
            links[ancestor, COUNT], links[ancestor, SKIP] = particles - links[ancestor, FIRST], nodes
        if node == tree.links[root, SKIP]:
            return nodes
        last, asked = (
            is_leaf(tree, node) or tree.links[node, COUNT] <= smallest,
            lists[depth, : path[depth, 1]],
        )
        interested = _interested(heap, asked, tree, node, last, gravity, period, lists[depth + 1], lists[-1])
        kept[nodes], links[nodes, FIRST], links[nodes, COUNT], links[nodes, SKIP] = (
            node,
            particles,
            0,
            nodes + 1,
        )
        if interested and tree.links[node, COUNT] <= smallest:
            links[nodes, COUNT], interested = -1, 0
        if interested:
            depth += 1
            path[depth, 0], path[depth, 1], path[depth, 2] = tree.links[node, SKIP], interested, nodes
            particles += tree.links[node, COUNT] if is_leaf(tree, node) else 0
        node, nodes = node + 1 if interested else tree.links[node, SKIP], nodes + 1


@kernel
def pack(tree: Tree, kept: np.ndarray, start: int, stop: int, packed: Packed, particles: np.ndarray) -> None:
    """Fill in a range of the pruned nodes, whose `links` are there, and list their leaves' `particles`."""
    links = packed.links
    for node in range(start, stop):
        old = kept[node]
        packed.first[node] = tree.links[old, FIRST]
        for axis in range(3):
            packed.centre[node, axis] = tree.centre[old, axis]
        for column in range(MOMENTS):
            packed.moments[node, column] = tree.moments[old, column]
        for k in range(links[node, COUNT] if links[node, SKIP] == node + 1 else 0):
            source, target = tree.links[old, FIRST] + k, links[node, FIRST] + k
            particles[target - links[start, FIRST]] = source
            for axis in range(3):
                packed.offset[axis, target] = tree.position[axis, source] - tree.centre[old, axis]
            for axis in range(3 if packed.velocity.size else 0):
                packed.velocity[axis, target] = tree.velocity[axis, source]


@kernel
def unpack(
    packed: Packed, start: int, stop: int, tree: Tree, root: int, first: int, sender: int, address: np.ndarray
) -> None:
    """Into a forest, in which this tree begins at node `root` and particle `first`.

    A particle's address is `sender` plus its place in the sender's chunk.
    """
    links = packed.links
    for old in range(start, stop):
        node = root + old
        tree.links[node, FIRST], tree.links[node, COUNT] = first + links[old, FIRST], links[old, COUNT]
        tree.links[node, SKIP] = root + links[old, SKIP]
        for axis in range(3):
            tree.centre[node, axis] = packed.centre[old, axis]
        for column in range(MOMENTS):
            tree.moments[node, column] = packed.moments[old, column]
        for k in range(links[old, COUNT] if links[old, SKIP] == old + 1 else 0):
            source = links[old, FIRST] + k
            address[first + source] = sender + packed.first[old] + k
            for axis in range(3):
                tree.position[axis, first + source] = packed.centre[old, axis] + packed.offset[axis, source]
            for axis in range(3 if packed.velocity.size else 0):
                tree.velocity[axis, first + source] = packed.velocity[axis, source]
