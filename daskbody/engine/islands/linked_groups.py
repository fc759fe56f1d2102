"""Finds the groups of fast particles that cannot affect one another quickly: their connected components.

Two particles are linked if, within the slow step, they may meet, overlap by their kernels or swing each other
around (cf. Jänes, Pelupessy & Portegies Zwart 2014, A&A 570, A20). A whole group swings all that is within
its tidal radius, so groups merge until none is left that does.
"""

from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daskbody.kernels.tree import COUNT, FIRST, MASS, RADIUS, Tree

if TYPE_CHECKING:
    from scipy.spatial import KDTree


class _Spheres(NamedTuple):
    centre: np.ndarray  # (n, 3)
    radius: np.ndarray
    mass: np.ndarray


def label_groups(tree: Tree, time: float, orbit: float, period: float) -> np.ndarray:
    """Labels from 0 on, in the particles' order. `time` is in kpc/(km/s), and `orbit` is G/c² or zero."""

    def tidal_radius(mass: np.ndarray) -> np.ndarray:
        return np.cbrt(orbit * time * time * mass)

    speed = np.linalg.norm(tree.velocity - tree.velocity.mean(axis=1, keepdims=True), axis=0)
    particles = _Spheres(tree.position.T, tree.kernel_size + 1.5 * time * speed, tree.mass)
    reach = np.maximum(tidal_radius(tree.moments[:, MASS]), particles.radius[tree.links[:, FIRST]])
    node = _compact_nodes(tree, tree.moments[:, RADIUS] <= reach)
    nodes = _around(particles, node, period)
    radius, search = nodes.radius + tidal_radius(nodes.mass), _search_tree(nodes.centre, period)
    count, group = _connected(len(radius), *_touching(search, radius, period))
    while True:
        groups = _around(nodes, group, period)
        swing = tidal_radius(groups.mass)
        large = np.flatnonzero(np.bincount(group) > 1)
        first, second = _within(search, _inside(groups.centre[large], period), 2 * swing[large])
        fewer, merged = _connected(count, large[first], group[second])
        if fewer == count:
            return group[node]
        count, group = fewer, merged[group]


def _compact_nodes(tree: Tree, compact: np.ndarray) -> np.ndarray:
    """Labels that join the particles of each compact node, which spares a clump the search for its pairs."""
    inside = np.zeros(len(tree.mass) + 1, np.int64)
    first, count = tree.links[compact, FIRST], tree.links[compact, COUNT]
    np.add.at(inside, first + 1, 1)
    np.add.at(inside, first + count, -1)
    return np.cumsum(np.cumsum(inside)[:-1] == 0) - 1


def _around(parts: _Spheres, label: np.ndarray, period: float) -> _Spheres:
    """For each label, a sphere about the centre of mass that holds all its parts."""
    origin = parts.centre[np.unique(label, return_index=True)[1]]
    offset, weight = _nearest(parts.centre - origin[label], period), parts.mass + 1e-100
    shift = np.column_stack([np.bincount(label, weight * x) / np.bincount(label, weight) for x in offset.T])
    radius = np.zeros(len(origin))
    np.maximum.at(radius, label, np.linalg.norm(offset - shift[label], axis=1) + parts.radius)
    return _Spheres(origin + shift, radius, np.bincount(label, parts.mass))


def _inside(centre: np.ndarray, period: float) -> np.ndarray:
    return np.mod(centre, period) % period if period else centre


def _search_tree(centre: np.ndarray, period: float) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(_inside(centre, period), boxsize=period or None, balanced_tree=False, compact_nodes=False)


def _within(search: "KDTree", centre: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a sphere and a point in it."""
    near = search.query_ball_point(centre, radius, return_sorted=False) if len(centre) else []
    first = np.repeat(np.arange(len(near)), list(map(len, near)))
    return first, np.fromiter(chain.from_iterable(near), np.intp, len(first))


def _touching(search: "KDTree", radius: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    first, second = _within(search, search.data, 2 * radius)  # the larger of two finds the other
    apart = np.linalg.norm(_nearest(search.data[first] - search.data[second], period), axis=1)
    touch = apart <= radius[first] + radius[second]
    return first[touch], second[touch]


def _connected(count: int, first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(
        coo_array((np.ones(len(first)), (first, second)), shape=(count, count)), directed=False
    )


def _nearest(separation: np.ndarray, period: float) -> np.ndarray:
    return separation - period * np.rint(separation / period) if period else separation
