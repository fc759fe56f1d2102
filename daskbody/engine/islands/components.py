"""Finds the groups of fast particles that cannot affect one another quickly: their connected components.

Two groups are linked if, within the slow step, they may meet, overlap by their kernels or swing each other
around (cf. Jänes, Pelupessy & Portegies Zwart 2014, A&A 570, A20). Linked groups merge, until none is left.
"""

from typing import NamedTuple

import numpy as np

from daskbody.kernels.tree import COUNT, FIRST, MASS, RADIUS, Tree


class _Spheres(NamedTuple):
    centre: np.ndarray  # (n, 3)
    radius: np.ndarray  # with the kernels in it, and the way that its particles may go
    mass: np.ndarray


def components(tree: Tree, time: float, orbit: float, period: float) -> np.ndarray:
    """A label from 0 on for each particle. `time` is the step in kpc/(km/s), and `orbit` is G/c² or zero."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    def tidal_radius(mass: np.ndarray) -> np.ndarray:
        return np.cbrt(orbit * time * time * mass)

    speed = np.linalg.norm(tree.velocity - tree.velocity.mean(axis=1, keepdims=True), axis=0)
    particles = _Spheres(tree.position.T, tree.kernel_size + 1.5 * time * speed.astype(np.float64), tree.mass)
    reach = np.maximum(tidal_radius(tree.moments[:, MASS]), particles.radius[tree.links[:, FIRST]])
    label = _compact_nodes(tree, tree.moments[:, RADIUS] <= reach)
    while True:
        spheres = _merged(particles, label, period)
        centre, radius = spheres.centre, spheres.radius + tidal_radius(spheres.mass)
        search = KDTree(np.mod(centre, period) % period if period else centre, boxsize=period or None)
        near = search.query_ball_point(search.data, 2 * radius)  # the larger of two finds the other
        first, second = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
        linked = (
            np.linalg.norm(_nearest(centre[first] - centre[second], period), axis=1)
            <= radius[first] + radius[second]
        )
        links = coo_array(
            (np.ones(linked.sum(), bool), (first[linked], second[linked])), shape=(len(near),) * 2
        )
        count, merged = connected_components(links, directed=False)
        if count == len(near):
            return label
        label = merged[label]


def _compact_nodes(tree: Tree, compact: np.ndarray) -> np.ndarray:
    """Labels that join the particles of each compact node, which spares a clump the search for its pairs."""
    inside = np.zeros(len(tree.mass) + 1, np.int64)
    first, count = tree.links[compact, FIRST], tree.links[compact, COUNT]
    np.add.at(inside, first + 1, 1)
    np.add.at(inside, first + count, -1)
    return np.cumsum(np.cumsum(inside)[:-1] == 0) - 1


def _merged(particles: _Spheres, label: np.ndarray, period: float) -> _Spheres:
    """A sphere around each label's particles."""
    origin = particles.centre[np.unique(label, return_index=True)[1]]
    offset, members = _nearest(particles.centre - origin[label], period), np.bincount(label)
    shift = np.column_stack([np.bincount(label, column) / members for column in offset.T])
    radius = np.zeros(len(origin))
    np.maximum.at(radius, label, np.linalg.norm(offset - shift[label], axis=1) + particles.radius)
    return _Spheres(origin + shift, radius, np.bincount(label, particles.mass))


def _nearest(separation: np.ndarray, period: float) -> np.ndarray:
    return separation - period * np.rint(separation / period) if period else separation
