"""One snapshot's groups: their members, centres and spherical-overdensity masses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbody.analysis.centres import find_centre, nearest_image, unwrapped
from daskbody.analysis.cosmological.friends_of_friends import group_labels
from daskbody.analysis.weights import mean, weights

OVERDENSITY = 200
_SHRINKING_SPHERES_FROM = 1000  # particles; a smaller group is centred on its potential's minimum
_SOFTENING = 0.125  # of that potential, in linking lengths: a fortieth of the particles' spacing
_NOISY = 8  # The mean density within fewer particles than this may be below the threshold by chance.


@dataclass(frozen=True)
class Snapshot:
    """Vectors are (3, n). Lengths and densities are comoving."""

    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    linked: np.ndarray  # whether a particle can be a member of a group
    boundary: np.ndarray  # whether it is one of a zoom's coarse particles
    box: float
    reference_density: float  # m200 is at 200 times this


@dataclass(frozen=True)
class Catalogue:
    """Groups, largest first. Lengths are comoving."""

    group_of: np.ndarray  # each particle's group, or -1
    columns: dict[str, np.ndarray]


def find_groups(snapshot: Snapshot, linking_length: float, min_particles: int) -> Catalogue:
    """`linking_length` is in units of the linked particles' mean spacing."""
    from scipy.spatial import KDTree

    position, mass, box = snapshot.position % snapshot.box % snapshot.box, snapshot.mass, snapshot.box
    linked = np.flatnonzero(snapshot.linked)
    # In a zoom the fine particles fill only the share of the box that they have of its mass.
    volume = box**3 * weights(mass)[~snapshot.boundary | snapshot.linked].sum() / weights(mass).sum()
    group_of = np.full(mass.size, -1)
    length = linking_length * (volume / max(linked.size, 1)) ** (1 / 3)
    if linked.size:
        group_of[linked] = _ranked(group_labels(position[:, linked], box, length), min_particles)

    grouped = np.flatnonzero(group_of >= 0)
    sizes = np.bincount(group_of[grouped])
    groups = np.split(grouped[np.argsort(group_of[grouped], kind="stable")], np.cumsum(sizes))[:-1]
    tree = KDTree(position.T, boxsize=box, balanced_tree=False) if groups else None
    columns = {name: np.zeros(sizes.size) for name in ("mass", "m200", "r200")}
    columns |= {name: np.zeros((sizes.size, 3)) for name in ("centre", "velocity")}
    columns |= {"particles": sizes, "boundary_particles": np.zeros_like(sizes)}
    threshold = OVERDENSITY * snapshot.reference_density
    for group, members in enumerate(groups):
        centre = _centre(position[:, members], mass[members], box, _SOFTENING * length)
        inside = _within_overdensity(tree, mass, centre, threshold, members.size)
        columns["centre"][group] = centre
        columns["velocity"][group] = mean(snapshot.velocity, mass, members)
        columns["mass"][group], columns["m200"][group] = mass[members].sum(), mass[inside].sum()
        columns["boundary_particles"][group] = snapshot.boundary[inside].sum()
    columns["r200"] = np.cbrt(columns["m200"] / (4 / 3 * np.pi * threshold))
    return Catalogue(group_of, columns)


def _ranked(labels: np.ndarray, min_particles: int) -> np.ndarray:
    """Labels renumbered by falling size, and -1 for groups that are too small. Ties go by first member."""
    _, first, labels, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    rank = np.argsort(np.lexsort((first, -sizes)))
    return np.where(sizes >= min_particles, rank, -1)[labels]


def _centre(position: np.ndarray, mass: np.ndarray, box: float, softening: float) -> np.ndarray:
    from scipy.spatial.distance import cdist

    if mass.size >= _SHRINKING_SPHERES_FROM:
        return find_centre(unwrapped(position, mass, box), mass) % box
    offset = nearest_image(position - position[:, :1], box).T
    depth = (cdist(offset, offset, "sqeuclidean") + softening**2) ** -0.5 @ weights(mass)
    return position[:, depth.argmax()]


def _within_overdensity(tree: Any, mass: np.ndarray, centre: np.ndarray, threshold: float, guess: int) -> Any:
    """The particles out to where the mean density first falls below the threshold."""
    count = max(guess, 2 * _NOISY)
    while True:
        count = min(2 * count, mass.size)
        radius, index = np.atleast_1d(*tree.query(centre, count))
        dense = np.cumsum(mass[index]) >= threshold * 4 / 3 * np.pi * radius**3
        fallen = np.flatnonzero(~dense[_NOISY:])
        if fallen.size or count == mass.size:
            inside = np.flatnonzero(dense[: _NOISY + fallen[0]] if fallen.size else dense)
            return index[: inside[-1] + 1 if inside.size else 0]
