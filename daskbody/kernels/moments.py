"""Fits a tree's boxes, multipoles and kernel sizes to where its particles now are.

Each kernel takes ascending `nodes` and fits them from the last to the first, so children come before parents.
"""

import numpy as np

from .jit import inline, kernel
from .lanes import Lanes, convert, largest, load_where, smallest, splat, total, where
from .tree import (
    COUNT,
    LARGEST,
    LARGEST_PASSIVE,
    MASS,
    OPENING,
    QUADRUPOLE,
    RADIUS,
    SKIP,
    SMALLEST,
    SMOOTHING,
    SUPPORT,
    VELOCITY,
    Tree,
    is_leaf,
    leaf_lanes,
    offsets,
    vector_at,
)


@inline
def _leaf_box(tree: Tree, leaf: int) -> None:
    first, present = leaf_lanes(tree, leaf)
    for axis in range(3):
        low = high = tree.centre[leaf, axis]  # of a pruned node
        if tree.links[leaf, COUNT]:
            x = where(present, load_where(tree.position[axis], first, present), tree.position[axis, first])
            low, high = smallest(x), largest(x)
        tree.box[leaf, axis], tree.box[leaf, 3 + axis] = (low + high) / 2, (high - low) / 2


@inline
def _parent_box(box: np.ndarray, node: int, a: int, b: int) -> None:
    for axis in range(3):
        low = min(box[a, axis] - box[a, 3 + axis], box[b, axis] - box[b, 3 + axis])
        high = max(box[a, axis] + box[a, 3 + axis], box[b, axis] + box[b, 3 + axis])
        box[node, axis], box[node, 3 + axis] = (low + high) / 2, (high - low) / 2


@inline
def _quadrupole(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """3 xᵢxⱼ − r² δᵢⱼ and then r², of lanes or of scalars."""
    r2 = x * x + y * y + z * z
    return 3 * x * x - r2, 3 * y * y - r2, 3 * z * z - r2, 3 * x * y, 3 * x * z, 3 * y * z, r2


@inline
def _leaf_moments(tree: Tree, leaf: int) -> None:
    (first, present), row = leaf_lanes(tree, leaf), tree.moments[leaf]
    masses = convert(load_where(tree.mass, first, present), np.float32)
    row[MASS] = total(masses)
    weight = masses if row[MASS] > 0 else where(present, splat(np.float32(1)), 0.0)  # for massless tracers
    share = weight * (1 / total(weight))
    middle = vector_at(tree.box, leaf, 0)
    x, y, z = offsets(tree.position, first, present, middle, 0.0)
    centre = total(share * x), total(share * y), total(share * z)
    x, y, z = (
        where(present, x - centre[0], 0.0),
        where(present, y - centre[1], 0.0),
        where(present, z - centre[2], 0.0),
    )
    for axis in range(3):
        tree.centre[leaf, axis], row[VELOCITY + axis] = middle[axis] + centre[axis], 0
        if tree.velocity.size:
            row[VELOCITY + axis] = total(share * load_where(tree.velocity[axis], first, present))
    row[RADIUS] = np.sqrt(largest(x * x + y * y + z * z))
    row[SUPPORT] = largest(load_where(tree.support, first, present))
    terms = _quadrupole(x, y, z)
    for k in range(7):
        row[QUADRUPOLE + k] = total(share * terms[k])


@inline
def _parent_moments(tree: Tree, node: int, first: int, second: int) -> None:
    row, a, b, centre = tree.moments[node], tree.moments[first], tree.moments[second], tree.centre
    row[MASS] = a[MASS] + b[MASS]
    share = np.float64(b[MASS]) / row[MASS] if row[MASS] > 0 else 0.5
    here, there = vector_at(centre, first, 0), vector_at(centre, second, 0)
    d, corner = (there[0] - here[0], there[1] - here[1], there[2] - here[2]), 0.0
    for axis in range(3):
        centre[node, axis] = here[axis] + share * d[axis]
        corner += (abs(centre[node, axis] - tree.box[node, axis]) + tree.box[node, 3 + axis]) ** 2
        row[VELOCITY + axis] = a[VELOCITY + axis] + share * (b[VELOCITY + axis] - a[VELOCITY + axis])
    apart = np.sqrt(d[0] ** 2 + d[1] ** 2 + d[2] ** 2)
    row[RADIUS] = min(max(share * apart + a[RADIUS], (1 - share) * apart + b[RADIUS]), np.sqrt(corner))
    row[SUPPORT] = max(a[SUPPORT], b[SUPPORT])
    terms = _quadrupole(d[0], d[1], d[2])
    for k in range(7):  # the parallel-axis theorem
        own, other = a[QUADRUPOLE + k], b[QUADRUPOLE + k]
        row[QUADRUPOLE + k] = (1 - share) * (own + share * terms[k]) + share * other


@inline
def _set_opening(tree: Tree, node: int, opening_angle: float, total_mass: float, margins: np.ndarray) -> None:
    """A node is opened for its size, for softening, and for close passes of its particles.

    Heavy nodes make most of the error, so they are seen under a smaller angle (cf. Dehnen 2002). The angle
    is `opening_angle` for up to 1e-4 of all mass, and beyond that goes as the node's share to the power
    −1/16. A small node also keeps a margin of some particle spacings, and lends it to its leaves, which may
    hold too few particles to tell that spacing themselves.
    """
    row = tree.moments[node]
    narrowing = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.float32(1e4 * row[MASS] / total_mass)))))
    margin = row[RADIUS] * margins[min(tree.links[node, COUNT], len(margins) - 1)]
    by_angle = row[RADIUS] * (narrowing if narrowing > 1 else 1.0) / opening_angle
    row[SMOOTHING] = row[RADIUS] + margin
    row[OPENING] = max(by_angle, row[RADIUS] + row[SUPPORT], row[SMOOTHING])
    if not is_leaf(tree, node):
        for child in (node + 1, np.int64(tree.links[node + 1, SKIP])):
            if is_leaf(tree, child):
                leaf = tree.moments[child]
                leaf[SMOOTHING] = max(leaf[SMOOTHING], leaf[RADIUS] + margin)
                leaf[OPENING] = max(leaf[OPENING], leaf[SMOOTHING])


@kernel
def list_contained(links: np.ndarray, start: int, stop: int, nodes: np.ndarray) -> int:
    """List a range of nodes: first those whose children are all in it, which it counts, then the others."""
    contained = 0
    for node in range(start, stop):
        nodes[contained] = node
        contained += links[node, SKIP] <= stop
    node = start
    for k in range(contained, stop - start):  # the ancestors of `stop`
        while links[node, SKIP] <= stop:
            node = links[node, SKIP]
        nodes[k], node = node, node + 1
    return contained


@kernel
def fit_moments(
    tree: Tree, nodes: np.ndarray, opening_angle: float, total_mass: float, margins: np.ndarray
) -> None:
    """`margins` holds the margin over the radius, by a node's number of particles."""
    for k in range(len(nodes) - 1, -1, -1):
        node = np.int64(nodes[k])
        if is_leaf(tree, node):
            _leaf_box(tree, node)
            _leaf_moments(tree, node)
        else:
            second = tree.links[node + 1, SKIP]
            _parent_box(tree.box, node, node + 1, second)
            _parent_moments(tree, node, node + 1, second)
        _set_opening(tree, node, opening_angle, total_mass, margins)


@kernel
def fit_boxes(tree: Tree, nodes: np.ndarray) -> None:
    """For ghosts, which bring their moments along."""
    for k in range(len(nodes) - 1, -1, -1):
        node = nodes[k]
        if is_leaf(tree, node):
            _leaf_box(tree, node)
        else:
            _parent_box(tree.box, node, node + 1, tree.links[node + 1, SKIP])


@kernel
def fit_kernel_sizes(tree: Tree, nodes: np.ndarray, step: np.ndarray, longest_active: float) -> None:
    """A particle is passive if its step exceeds `longest_active`."""
    reach = tree.reach
    for k in range(len(nodes) - 1, -1, -1):
        node = nodes[k]
        if is_leaf(tree, node):
            first, present = leaf_lanes(tree, node)
            size = load_where(tree.kernel_size, first, present)
            passive = load_where(step, first, present) > longest_active
            reach[node, LARGEST] = largest(size)
            reach[node, SMALLEST] = smallest(where(size > 0, size, np.inf))
            reach[node, LARGEST_PASSIVE] = largest(where(passive, size, 0.0))
        else:
            a, b = node + 1, tree.links[node + 1, SKIP]
            reach[node, LARGEST] = max(reach[a, LARGEST], reach[b, LARGEST])
            reach[node, SMALLEST] = min(reach[a, SMALLEST], reach[b, SMALLEST])
            reach[node, LARGEST_PASSIVE] = max(reach[a, LARGEST_PASSIVE], reach[b, LARGEST_PASSIVE])
