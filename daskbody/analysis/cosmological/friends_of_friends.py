"""Friends-of-friends groups in a periodic box (Davis et al. 1985, ApJ 292, 371).

Listing all pairs of friends would take thousands per particle in a halo's centre. So particles are sorted
into cells whose diagonal is at most the linking length, which makes all in one cell friends. Two nearby cells
are then joined if their closest particles are friends, and are not looked at if they are joined already.
"""

import itertools
import math

import numpy as np


class _Cells:
    """The occupied cells, in order of their keys. Lengths are in units of a cell's side."""

    def __init__(self, position: np.ndarray, across: int) -> None:
        from scipy.spatial import KDTree

        self.across = across
        corner = np.floor(position)
        keys = self._keys(corner.astype(np.int64))
        self.order = np.argsort(keys)
        self.keys, self.first, self.sizes = np.unique(keys[self.order], return_index=True, return_counts=True)
        self.corners = np.array(np.unravel_index(self.keys, (across,) * 3))
        self.within = (position - corner).T[self.order]  # each particle's position in its cell
        self.cell = np.repeat(np.arange(self.keys.size), self.sizes)
        # A fourth coordinate keeps the cells far apart, so that a search finds one cell's particles alone.
        self._tree = KDTree(self._in_cell(self.cell, self.within), balanced_tree=False, compact_nodes=False)

    def _keys(self, corners: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(corners), (self.across,) * 3, mode="wrap")

    @staticmethod
    def _in_cell(cell: np.ndarray, within: np.ndarray) -> np.ndarray:
        return np.column_stack([16.0 * cell, within])

    def pairs(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All pairs of occupied cells of which the second lies `step` from the first."""
        wanted = self._keys(self.corners + step[:, None])
        found = np.minimum(np.searchsorted(self.keys, wanted), self.keys.size - 1)
        here = np.flatnonzero(self.keys[found] == wanted)
        return here, found[here]

    def are_linked(self, here: np.ndarray, there: np.ndarray, step: np.ndarray, length: float) -> np.ndarray:
        """Whether any particle of each cell `here` is within `length` of any in its cell `there`."""
        gap = self.within[self.first[there]] + step - self.within[self.first[here]]
        linked = np.einsum("ij,ij->i", gap, gap) <= length**2
        unsure = np.flatnonzero(~linked & (self.sizes[here] * self.sizes[there] > 1))
        sizes = self.sizes[here[unsure]]
        pair = np.repeat(unsure, sizes)
        particle = self.first[here[pair]] + np.arange(pair.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        points = self._in_cell(there[pair], self.within[particle] - step)
        distance, _ = self._tree.query(points, distance_upper_bound=np.nextafter(length, np.inf))
        linked[pair[np.isfinite(distance)]] = True
        return linked


def _steps(length: float) -> list[np.ndarray]:
    """To the cells that may hold friends, nearest first, and one of each two opposite steps."""
    reach = range(-math.ceil(length), math.ceil(length) + 1)
    steps = [np.array(step) for step in itertools.product(reach, repeat=3) if step > (0, 0, 0)]
    near = [step for step in steps if (np.maximum(np.abs(step) - 1, 0) ** 2).sum() <= length**2]
    return sorted(near, key=lambda step: step @ step)


def group_labels(position: np.ndarray, box: float, linking_length: float) -> np.ndarray:
    """A number for each particle, which it shares with its friends. `position` is (3, n)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    across = math.ceil(box * math.sqrt(3) / linking_length)
    cells, length = _Cells(position * (across / box), across), linking_length * across / box
    count, labels = cells.keys.size, np.arange(cells.keys.size)
    for step in _steps(length):
        here, there = cells.pairs(step)
        apart = labels[here] != labels[there]
        here, there = here[apart], there[apart]
        linked = cells.are_linked(here, there, step, length)
        if linked.any():
            links = labels[here[linked]], labels[there[linked]]
            graph = coo_array((np.ones(links[0].size, bool), links), shape=(count, count))
            count, merged = connected_components(graph, directed=False)
            labels = merged[labels]
    by_particle = np.empty(position.shape[1], labels.dtype)
    by_particle[cells.order] = labels[cells.cell]
    return by_particle
