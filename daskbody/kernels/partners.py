"""The range of speeds at which a particle passes its partners, for the scattering time step."""

import numpy as np

from .jit import inline, kernel
from .lanes import (
    WIDTH,
    append,
    count,
    largest,
    load,
    load_where,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    where,
)
from .tree import (
    Tree,
    box_around,
    largest_of,
    leaf_lanes,
    offset,
    offsets,
    outside_squared,
    point_box,
    squared_length,
)
from .walk import Walk, begin_walk, find_leaves

_BATCH = 896


def new_candidates() -> np.ndarray:
    """Rows of position, velocity and kernel size."""
    return np.empty((7, _BATCH + 3 * WIDTH), np.float32)


@inline
def _extremes(
    rows: np.ndarray, candidates: int, own: tuple[float, ...], period: float
) -> tuple[float, float]:
    low, high = splat(np.float32(np.inf)), splat(np.float32(0))
    for at in range(0, candidates, WIDTH):
        d2 = squared_length(
            load(rows[0], at) - own[0], load(rows[1], at) - own[1], load(rows[2], at) - own[2], period
        )
        g2 = squared_length(
            load(rows[3], at) - own[3], load(rows[4], at) - own[4], load(rows[5], at) - own[5], 0.0
        )
        reach = load(rows[6], at) + own[6]
        partner = (d2 < reach * reach) & (
            g2 > 0
        )  # the particle itself, and any at rest to it, do not scatter
        low, high = where(partner, minimum(low, g2), low), where(partner, maximum(high, g2), high)
    return np.sqrt(smallest(low)), np.sqrt(largest(high))


@kernel
def widen_speed_ranges(
    seekers: Tree,
    seeker_velocity: np.ndarray,
    watched: np.ndarray,
    edges: np.ndarray,
    sought: Tree,
    sought_velocity: np.ndarray,
    period: float,
    rows: np.ndarray,
    walk: Walk,
    speeds: np.ndarray,
) -> None:
    """Column k of `speeds` holds the lowest and the highest relative speed of `watched[k]` so far."""
    for group in range(len(edges) - 1):
        members = watched[edges[group] : edges[group + 1]]
        box, size = (
            box_around(seekers.position, members),
            np.float64(largest_of(seekers.kernel_size, members)),
        )
        frame, found, more = point_box(seeker_velocity, members[0])[0], 0, True
        begin_walk(walk)
        while more:
            leaves, more = find_leaves(sought, box, (size * size, 2 * size, 1.0), 0, period, walk)
            for k in range(leaves + 1):
                if k < leaves:
                    first, present = leaf_lanes(sought, walk.leaves[k])
                    x, y, z = offsets(sought.position, first, present, box[0], period)
                    sizes = load_where(sought.kernel_size, first, present)
                    near = (sizes > 0) & (outside_squared(x, y, z, box[1]) <= (sizes + size) * (sizes + size))
                    values = (x, y, z, *offsets(sought_velocity, first, present, frame, 0.0), sizes)
                    for row in range(7):
                        append(rows[row], found, values[row], near)
                    found += count(near)
                if found >= _BATCH or (k == leaves and not more):
                    store(rows[0], found, splat(np.float32(np.inf)))
                    for at in range(edges[group], edges[group + 1]):
                        place = offset(seekers.position, watched[at], box[0])
                        own = (
                            *place,
                            *offset(seeker_velocity, watched[at], frame),
                            seekers.kernel_size[watched[at]],
                        )
                        low, high = _extremes(rows, found, own, period)
                        speeds[0, at], speeds[1, at] = min(speeds[0, at], low), max(speeds[1, at], high)
                    found = 0
