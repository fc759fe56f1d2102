"""Upper bounds on the first kernel sizes, which tell how far a chunk must look for ghosts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.domains.pruning import ActiveRegion
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.kernel_sizes import active_scatterers, search, set_sizes
from daskbody.engine.step_info import StepInfo
from daskbody.kernels.export import KERNEL_GROWTH, KERNEL_SIZE
from daskbody.kernels.tree import COUNT, FIRST, SKIP, Tree


def guess(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> None:
    """Without ghosts a size can only come out too large."""
    targets = active_scatterers(own, info)
    set_sizes(own, targets, search(own, targets, None, info.alone, parameters, info), info)


def narrowed(
    readers: Sequence[ActiveRegion], chunk: Chunk, tree: Tree, parameters: Parameters
) -> Sequence[ActiveRegion]:
    """No kernel reaches past a node of this chunk that holds enough neighbours of every species.

    A few particles that lie apart from the rest of their chunk would else ask for most of the run.
    """
    assert parameters.scattering is not None
    first, enough = tree.links[:, FIRST], np.ones(len(tree.links), np.bool_)
    for code in np.flatnonzero(parameters.scatters):
        before = np.zeros(len(chunk) + 1, np.int32)
        np.cumsum((chunk.species == code) & (chunk.kernel_size > 0), out=before[1:])
        enough &= before[first + tree.links[:, COUNT]] - before[first] >= parameters.scattering.neighbours
    if not enough.any():
        return readers
    return [replace(reader, cells=_within_nearest(reader.cells, tree, enough)) for reader in readers]


def _within_nearest(cells: np.ndarray, tree: Tree, enough: np.ndarray) -> np.ndarray:
    """All cells go down the tree together, each to the nearer child that has `enough`."""

    def nearest(nodes: np.ndarray) -> np.ndarray:
        gaps = np.maximum(np.abs(tree.box[nodes, :3] - cells[:, :3]) - tree.box[nodes, 3:], 0)
        return np.where(enough[nodes], np.linalg.norm(gaps, axis=1), np.inf)

    nodes = np.zeros(len(cells), np.intp)
    while True:
        parent = tree.links[nodes, SKIP] > nodes + 1
        left = nodes + parent
        right = np.where(parent, tree.links[left, SKIP], nodes)
        child = np.where(nearest(left) <= nearest(right), left, right)
        if not (descends := parent & enough[child]).any():
            break
        nodes = np.where(descends, child, nodes)
    narrow = cells.copy()
    # Ghosts reach KERNEL_GROWTH times as far as they are asked to.
    farthest = np.abs(tree.box[nodes, :3] - cells[:, :3]) + tree.box[nodes, 3:] + cells[:, 3:6]
    narrow[:, KERNEL_SIZE] = np.minimum(
        cells[:, KERNEL_SIZE], np.linalg.norm(farthest, axis=1) / KERNEL_GROWTH
    )
    return narrow
