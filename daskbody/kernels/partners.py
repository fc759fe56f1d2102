"""What the scattering time step needs of a particle's partners: their speeds, and how dense they lie."""

import numpy as np

from .counter import fetch_and_increment
from .jit import inline, kernel
from .lane_type import REGISTER, WIDTH
from .lanes import (
    count,
    largest,
    load_register,
    load_where,
    maximum,
    minimum,
    smallest,
    splat,
    splat_register,
    store,
    total,
    where,
)
from .shuffles import append
from .tree import (
    Box,
    Tree,
    box_around,
    largest_of,
    leaf_lanes,
    offset,
    offsets,
    outside_squared,
    wrap,
)
from .walk import Walk, begin_walk, find_leaves

_BATCH = 896

# Rows by target: the extremes of its partners' relative speed g; then sums. Over all within its kernel
# size h: 1 − d²/h², and d/dt of that. Over its partners: 1, g², and the three components of g.
SLOWEST, FASTEST, WEIGHT, WEIGHT_CHANGE, PARTNERS, SPEED2, VELOCITY = range(7)
ROWS = VELOCITY + 3


def new_candidates() -> np.ndarray:
    """Rows of position, velocity and kernel size."""
    return np.empty((7, _BATCH + 3 * WIDTH), np.float32)


@inline
def _add_candidates(
    tree: Tree, leaf: int, box: Box, size: float, period: float, rows: np.ndarray, at: int
) -> int:
    first, present = leaf_lanes(tree, leaf)
    place, sizes = (
        offsets(tree.position, first, present, box[0], period),
        load_where(tree.kernel_size, first, present),
    )
    near = (sizes > 0) & (
        outside_squared(place[0], place[1], place[2], box[1]) <= (sizes + size) * (sizes + size)
    )
    for axis in range(3):
        append(rows[axis], at, place[axis], near)
        append(rows[3 + axis], at, load_where(tree.velocity[axis], first, present), near)
    append(rows[6], at, sizes, near)
    return at + count(near)


@inline
def _measure(
    home: Tree, particle: int, box: Box, rows: np.ndarray, candidates: int, period: float, column: np.ndarray
) -> None:
    (x, y, z), size = offset(home.position, particle, box[0]), home.kernel_size[particle]
    vx, vy, vz = home.velocity[0, particle], home.velocity[1, particle], home.velocity[2, particle]
    low, high = splat_register(np.float32(np.inf)), splat_register(np.float32(0))
    weight = approach = partners = squares = sum_x = sum_y = sum_z = splat_register(np.float32(0))
    for at in range(0, candidates, REGISTER):
        dx, dy = load_register(rows[0], at) - x, load_register(rows[1], at) - y
        dx, dy, dz = wrap(dx, dy, load_register(rows[2], at) - z, period)
        gx, gy, gz = (
            load_register(rows[3], at) - vx,
            load_register(rows[4], at) - vy,
            load_register(rows[5], at) - vz,
        )
        d2, g2 = dx * dx + dy * dy + dz * dz, gx * gx + gy * gy + gz * gz
        reach = load_register(rows[6], at) + size
        # The particle itself, and any at rest to it, do not scatter.
        partner, inside = (d2 < reach * reach) & (g2 > 0), d2 < size * size
        low, high = where(partner, minimum(low, g2), low), where(partner, maximum(high, g2), high)
        weight += where(inside, size * size - d2, 0.0)
        approach -= where(inside, dx * gx + dy * gy + dz * gz, 0.0)
        partners, squares = (
            partners + where(partner, splat_register(np.float32(1)), 0.0),
            squares + where(partner, g2, 0.0),
        )
        sum_x, sum_y = sum_x + where(partner, gx, 0.0), sum_y + where(partner, gy, 0.0)
        sum_z += where(partner, gz, 0.0)
    column[SLOWEST] = min(column[SLOWEST], np.sqrt(smallest(low)))
    column[FASTEST] = max(column[FASTEST], np.sqrt(largest(high)))
    scale = 1 / (size * size)
    sums = weight * scale, (approach + approach) * scale, partners, squares, sum_x, sum_y, sum_z
    for k in range(7):
        column[WEIGHT + k] += total(sums[k])


@kernel
def measure_partners(
    counter: np.ndarray,
    home: Tree,
    targets: np.ndarray,
    edges: np.ndarray,
    sources: Tree,
    period: float,
    rows: np.ndarray,
    walk: Walk,
    measured: np.ndarray,
) -> None:
    """Take the partners among `sources` into `measured`. Its columns are by target."""
    while True:
        group = fetch_and_increment(counter)
        if group >= len(edges) - 1:
            break
        members = targets[edges[group] : edges[group + 1]]
        box, size = box_around(home.position, members), np.float64(largest_of(home.kernel_size, members))
        found, more = 0, True
        begin_walk(walk)
        while more:
            leaves, more = find_leaves(sources, box, (size * size, 2 * size, 1.0), 0, period, walk)
            for k in range(leaves + 1):
                if k < leaves:
                    found = _add_candidates(sources, walk.leaves[k], box, size, period, rows, found)
                if found >= _BATCH or (k == leaves and not more and found > 0):
                    store(rows[0], found, splat(np.float32(np.inf)))
                    for at in range(edges[group], edges[group + 1]):
                        _measure(home, targets[at], box, rows, found, period, measured[:, at])
                    found = 0
