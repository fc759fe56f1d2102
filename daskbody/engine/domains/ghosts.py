"""Ghosts: read-only copies of the other chunks' particles and nodes, as far as a chunk needs them.

Each chunk publishes a summary of where its active particles are. Every other chunk prunes its tree to what
that summary needs, and sends it in single precision. The receiver joins them into one forest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.engine import trees
from daskbody.engine.domains.pruning import NODES_AT_ONCE, ActiveRegion, PrunedTree, particles_of
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import species_trees
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import export, moments
from daskbody.kernels.tree import LEAF_SIZE, MOMENTS, Tree

_CELLS = 192  # about how many a summary has
_ISLAND_CELLS = 4096  # of an island, whose particles may lie far apart, with many others in between
_OUTLIERS = 256  # of a chunk's first kernels: see `_outliers_alone`
ADDRESS_BITS = 32  # a ghost's address is −1 less its chunk's number, shifted by so many bits, plus its place


@dataclass(frozen=True)
class Ghosts:
    tree: Tree
    address: np.ndarray  # int64
    arrays: dict[str, np.ndarray]
    # Of two chunks, one looks for the pairs in which both particles are active. The ghosts up to here are
    # from chunks that do so themselves.
    passive_until: int

    def tree_of(self, code: int, parameters: Parameters, info: StepInfo) -> Tree:
        """The part of one species that scatters."""
        return species_trees.tree_of(
            code, self.tree, self.arrays["species"], self.arrays["pair_step"], parameters, info
        )


def summarise(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> ActiveRegion:
    size = max(LEAF_SIZE, int((len(own.chunk) * len(own.active)) ** 0.5) // _CELLS)
    if own.number >= info.chunks:
        size = min(size, len(own.chunk) // _ISLAND_CELLS + 1)
    if parameters.scattering:
        sets = species_trees.groups(own, own.active, size, parameters, info)
        if info.first:
            sets = [(part, _outliers_alone(own.chunk.kernel_size[part], edges)) for part, edges in sets]
    else:
        sets = [(own.active, trees.group(own.tree, own.active, size, threads=info.threads))]
    cells = [_cells(own, members, edges, info) for members, edges in sets]
    return ActiveRegion(own.number, np.concatenate(cells), own.fastest)


def _outliers_alone(sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The largest first kernels may be far too large. In cells of their own, `first_sizes` can bound them."""
    largest = np.argpartition(-sizes, min(_OUTLIERS, len(sizes) - 1))[:_OUTLIERS] if len(sizes) else edges[:0]
    return np.unique(np.concatenate([edges, largest, largest + 1]))


def _cells(own: ChunkInStep, members: np.ndarray, edges: np.ndarray, info: StepInfo) -> np.ndarray:
    cells, steps = np.empty((len(edges) - 1, export.CELL)), (own.chunk.pair_step, info.longest_active)

    def fill(span: tuple[int, int]) -> None:
        export.fill_cells(own.tree, members, edges[span[0] : span[1] + 1], *steps, cells[span[0] :])

    parallel_map(fill, ranges(len(cells), info.threads if len(members) > 65536 else 1, 16), info.threads)
    return cells


def finds_active_pairs(own: int, other: int, chunks: int) -> bool:
    """Exactly one of two does. An island always does, since it is the smaller; chunks share the work."""
    if (own >= chunks) != (other >= chunks):
        return own >= chunks
    return (own < other) == bool((own + other) % 2)


def join(number: int, received: Sequence[PrunedTree | None], info: StepInfo) -> Ghosts | None:
    """The trees that chunk `number` was sent, end to end, which a walk takes for one."""
    parts = [part for part in received if part]
    parts.sort(key=lambda part: finds_active_pairs(number, part.number, info.chunks))
    if not parts:
        return None
    sizes = np.array([(part.packed.offset.shape[1], len(part.packed.links)) for part in parts], np.int32)
    (particles, nodes), starts = sizes.sum(axis=0).tolist(), np.cumsum(sizes, axis=0) - sizes
    arrays = {name: np.empty(particles, values.dtype) for name, values in parts[0].arrays.items()}
    moving = any(part.packed.velocity.size for part in parts)
    links, address = np.empty((nodes, 3), np.int32), np.empty(particles, np.int64)
    tree = Tree(
        links,
        np.empty((nodes, 6)),
        np.empty((nodes, 3)),
        np.empty((nodes, MOMENTS), np.float32),
        np.zeros((nodes, 3), np.float32),
        np.empty((3, particles)),
        np.empty((3, particles * moving), np.float32),
        arrays["mass"],
        arrays["support"],
        arrays.get("kernel_size", trees.NO_TREE.kernel_size),
    )

    def unpack(job: tuple[int, tuple[int, int]]) -> None:
        part, (first, root), span = parts[job[0]], starts[job[0]].tolist(), job[1]
        export.unpack(part.packed, *span, tree, root, first, ~part.number << ADDRESS_BITS, address)
        rows = particles_of(part.packed.links, *span)
        for name, values in part.arrays.items() if rows.stop > rows.start else ():
            arrays[name][first + rows.start : first + rows.stop] = values[rows] if len(values) > 1 else values

    threads = info.threads if particles > 16384 else 1
    lengths = enumerate(sizes[:, 1].tolist())
    parallel_map(
        unpack,
        [(k, span) for k, length in lengths for span in ranges(length, threads, NODES_AT_ONCE)],
        threads,
    )
    if "kernel_size" in arrays:
        trees.bottom_up(links, lambda listed: moments.fit_boxes(tree, listed), info.threads)
        tree = trees.with_kernel_sizes(
            tree, tree.kernel_size, arrays["pair_step"], info.longest_active, info.threads
        )
    passive = [part for part in parts if not finds_active_pairs(number, part.number, info.chunks)]
    return Ghosts(tree, address, arrays, sum(part.packed.offset.shape[1] for part in passive))
