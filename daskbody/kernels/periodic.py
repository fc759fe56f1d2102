"""The tree walk of a periodic box: a group walks once for each of its images with sources within reach."""

import numpy as np

from .close_passes import PassLimits
from .counter import fetch_and_increment
from .gravity import Workspace, new_group, shifted, walk_group
from .jit import inline, kernel
from .short_range import Split
from .tree import Box, Tree


@inline
def _images(box: Box, axis: int, reach: float, split: Split) -> range:
    low, high = split.lowest[axis] - box[0][axis], split.highest[axis] - box[0][axis]
    margin = box[1][axis] + reach
    return range(
        int(np.ceil((low - margin) / split.period)), int(np.floor((high + margin) / split.period)) + 1
    )


@kernel
def add_field(
    counter: np.ndarray,
    home: Tree,
    targets: np.ndarray,
    edges: np.ndarray,
    sources: Tree,
    own: bool,
    limits: PassLimits,
    work: Workspace,
    field: np.ndarray,
    split: Split,
) -> int:
    """As `gravity.add_field`, for the short-range field."""
    interactions = 0
    while True:
        at = fetch_and_increment(counter)
        if at >= len(edges) - 1:
            break
        group, rows = new_group(home, targets[edges[at] : edges[at + 1]]), field[edges[at] : edges[at + 1]]
        reach = max(split.cut, group.support)
        for x in _images(group.box, 0, reach, split):
            for y in _images(group.box, 1, reach, split):
                for z in _images(group.box, 2, reach, split):
                    image = shifted(group, (x * split.period, y * split.period, z * split.period))
                    itself = own and x == 0 and y == 0 and z == 0
                    interactions += walk_group(home, sources, itself, image, limits, work, rows, split)
    return interactions
