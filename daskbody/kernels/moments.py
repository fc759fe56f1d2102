"""Fits a tree's boxes, multipoles and kernel reach to where its particles now are."""

import numpy as np

from .jit import inline, kernel
from .lanes import Lanes, convert, largest, load_where, smallest, total, where
from .tree import (
    LARGEST,
    LARGEST_PASSIVE,
    OPENING,
    RADIUS,
    SKIP,
    SMALLEST,
    SUPPORT,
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
    """3 xᵢxⱼ − r² δᵢⱼ, of lanes or of scalars."""
    r2 = x * x + y * y + z * z
    return 3 * x * x - r2, 3 * y * y - r2, 3 * z * z - r2, 3 * x * y, 3 * x * z, 3 * y * z


@inline
def _leaf_moments(tree: Tree, leaf: int) -> None:
    first, present = leaf_lanes(tree, leaf)
    masses = convert(load_where(tree.mass, first, present), np.float32)
    mass = total(masses)
    share = masses * (1 / mass)
    middle = vector_at(tree.box, leaf, 0)
    x, y, z = offsets(tree.position, first, present, middle, 0.0)
    centre = total(share * x), total(share * y), total(share * z)
    x, y, z = (
        where(present, x - centre[0], 0.0),
        where(present, y - centre[1], 0.0),
        where(present, z - centre[2], 0.0),
    )
    for axis in range(3):
        tree.ball[leaf, axis] = middle[axis] + centre[axis]
    tree.ball[leaf, RADIUS] = np.sqrt(largest(x * x + y * y + z * z))
    tree.ball[leaf, SUPPORT] = largest(load_where(tree.support, first, present))
    tree.moments[leaf, 0] = mass
    terms = _quadrupole(x, y, z)
    for k in range(6):
        tree.moments[leaf, 1 + k] = total(share * terms[k])


@inline
def _parent_moments(tree: Tree, node: int, a: int, b: int) -> None:
    ball, moments = tree.ball, tree.moments
    moments[node, 0] = moments[a, 0] + moments[b, 0]
    share = np.float64(moments[b, 0]) / moments[node, 0]
    d = ball[b, 0] - ball[a, 0], ball[b, 1] - ball[a, 1], ball[b, 2] - ball[a, 2]
    corner = 0.0
    for axis in range(3):
        ball[node, axis] = ball[a, axis] + share * d[axis]
        corner += (abs(ball[node, axis] - tree.box[node, axis]) + tree.box[node, 3 + axis]) ** 2
    apart = np.sqrt(d[0] ** 2 + d[1] ** 2 + d[2] ** 2)
    children = max(share * apart + ball[a, RADIUS], (1 - share) * apart + ball[b, RADIUS])
    ball[node, RADIUS] = min(children, np.sqrt(corner))
    ball[node, SUPPORT] = max(ball[a, SUPPORT], ball[b, SUPPORT])
    terms = _quadrupole(d[0], d[1], d[2])
    for k in range(6):  # the parallel-axis theorem
        moments[node, 1 + k] = (1 - share) * (moments[a, 1 + k] + share * terms[k]) + share * moments[
            b, 1 + k
        ]


@inline
def _opening_distance(radius: float, share: float, opening_angle: float) -> float:
    """Heavy nodes make most of the error, so they are seen under a smaller angle (cf. Dehnen 2002).

    The angle is `opening_angle` for a node with up to 1e-4 of all mass, and beyond that goes as its share
    to the power −1/16.
    """
    narrowing = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.float32(1e4 * share)))))
    return radius * max(narrowing, 1.0) / opening_angle


@kernel
def fit_nodes(tree: Tree, nodes: np.ndarray, opening_angle: float, total_mass: float) -> None:
    """Fit `nodes`, which ascend, from the last to the first. An angle of zero fits boxes alone."""
    for k in range(len(nodes) - 1, -1, -1):
        node = nodes[k]
        if is_leaf(tree, node):
            _leaf_box(tree, node)
            if opening_angle > 0:
                _leaf_moments(tree, node)
        else:
            second = tree.links[node + 1, SKIP]
            _parent_box(tree.box, node, node + 1, second)
            if opening_angle > 0:
                _parent_moments(tree, node, node + 1, second)
        if opening_angle > 0:
            share = tree.moments[node, 0] / total_mass
            radius, support = tree.ball[node, RADIUS], tree.ball[node, SUPPORT]
            tree.ball[node, OPENING] = max(_opening_distance(radius, share, opening_angle), radius + support)


@kernel
def fit_reach(tree: Tree, nodes: np.ndarray, step: np.ndarray, longest_active: float) -> None:
    """As `fit_nodes`, for the kernel sizes. A particle is passive if its step exceeds `longest_active`."""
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
