"""Finds the particles whose close passes have changed, because they or their neighbours have scattered."""

from typing import NamedTuple

import numpy as np

from .field import squared
from .jit import inline, kernel
from .lanes import Lanes, count, lane_numbers, load_where, maximum
from .tree import COUNT, FIRST, Tree, leaf_lanes, offsets, point_box
from .walk import Walk, begin_walk, find_leaves

_ALL_NEW = 0.15  # of g²: after so large a change of velocity, nothing that was foreseen holds
_REACH = 1.25  # of a pair's relative path in one step: no pair that begins further apart limits it
_FASTEST = 2.0  # of the r.m.s. g: faster partners are too few to look for


class Deflections(NamedTuple):
    tree: Tree  # with the new velocities
    old_velocity: np.ndarray
    wanted: np.ndarray  # Gyr: the steps without passes
    longest: float  # Gyr: the longest step that can begin
    least: float  # for the square of the field's DEFLECTION times δv/g
    km_per_s: float  # in kpc/Gyr
    period: float


@inline
def _speed2(velocity: np.ndarray, particle: int, first: int, present: Lanes) -> Lanes:
    """Of a leaf's particles, relative to one particle."""
    x = load_where(velocity[0], first, present) - velocity[0, particle]
    y = load_where(velocity[1], first, present) - velocity[1, particle]
    return squared((x, y, load_where(velocity[2], first, present) - velocity[2, particle]))


@inline
def _mark_neighbours(how: Deflections, particle: int, speed2: float, walk: Walk, marked: np.ndarray) -> None:
    tree, box, more = how.tree, point_box(how.tree.position, particle), True
    time2 = np.float32((_REACH * how.km_per_s * min(how.wanted[particle], how.longest)) ** 2)
    reach = np.float64(_FASTEST * _FASTEST * speed2 * time2), 0.0, 0.0
    begin_walk(walk)
    while more:
        leaves, more = find_leaves(tree, box, reach, 0, how.period, walk)
        for leaf in walk.leaves[:leaves]:
            first, present = leaf_lanes(tree, leaf)
            before = _speed2(how.old_velocity, particle, first, present)
            path2 = maximum(before, _speed2(tree.velocity, particle, first, present)) * time2
            near = present & (squared(offsets(tree.position, first, present, box[0], how.period)) < path2)
            for k in range(tree.links[leaf, COUNT] if count(near) else 0):
                if count(near & (lane_numbers() == k)):
                    marked[tree.links[leaf, FIRST] + k] = True


@kernel
def mark_deflected(
    active: np.ndarray, deflection: np.ndarray, how: Deflections, walk: Walk, marked: np.ndarray
) -> None:
    """Threads may share `marked`, since they only set it.

    A slight deflection comes from frequent scattering, and then the neighbours have one of their own.
    """
    tree = how.tree
    for k in range(len(active)):
        particle, change = active[k], np.float32(0)
        for axis in range(3):
            change += (tree.velocity[axis, particle] - how.old_velocity[axis, particle]) ** 2
        speed2 = 2 * tree.mass[particle] / (deflection[k] * tree.support[particle])
        share = change / speed2
        if (
            min(share, _ALL_NEW) * deflection[k] * deflection[k] > how.least
            and tree.kernel_size[particle] > 0
        ):
            marked[particle] = True
            if share > _ALL_NEW:
                _mark_neighbours(how, particle, speed2, walk, marked)
