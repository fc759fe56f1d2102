"""Ghosts: read-only copies of the other chunks' particles and nodes, as far as a chunk needs them.

Each chunk publishes a summary of where its active particles are. Every other chunk prunes its tree to what
that summary needs, and sends it in single precision. The receiver joins them into one forest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.engine import trees
from daskbody.engine.chunk import Chunk
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import species_trees
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import export, moments
from daskbody.kernels.tree import COUNT, FIRST, LEAF_SIZE, MAX_DEPTH, MOMENTS, SKIP, Tree

_CELLS = 192  # about how many a summary has
_ISLAND_CELLS = 4096  # of a large island, which may consist of many clumps
_BRANCHES, _SMALLEST_BRANCH = 32, 100_000  # of a large tree; and the latter's particles
_GRAVITY_ARRAYS = ("mass", "support")
_SCATTERING_ARRAYS = ("kernel_size", "pair_step", "species", "component")
ADDRESS_BITS = 32  # a ghost's address is its chunk's number, shifted by so many bits, plus its place there


@dataclass(frozen=True)
class ActiveRegion:
    number: int
    cells: np.ndarray  # as in `kernels.export`
    fastest: float


@dataclass(frozen=True)
class PrunedTree:
    """What one chunk sends to another."""

    number: int  # of the sender
    links: np.ndarray
    centre: np.ndarray
    moments: np.ndarray
    first: np.ndarray  # by node: where its particles begin in the sender's chunk
    offset: np.ndarray  # (3, particles) float32, from the centre of each one's leaf
    velocity: np.ndarray
    arrays: dict[str, np.ndarray]  # by particle, or one value for all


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
        size = min(size, max(4 * LEAF_SIZE, len(own.chunk) // _ISLAND_CELLS))
    if parameters.scattering:
        sets = species_trees.groups(own, own.active, size, parameters, info)
    else:
        sets = [(own.active, trees.group(own.tree, own.active, size, threads=info.threads))]
    cells = [_cells(own, members, edges, info) for members, edges in sets]
    return ActiveRegion(own.number, np.concatenate(cells), own.fastest)


def _cells(own: ChunkInStep, members: np.ndarray, edges: np.ndarray, info: StepInfo) -> np.ndarray:
    cells, steps = np.empty((len(edges) - 1, export.CELL)), (own.chunk.pair_step, info.longest_active)

    def fill(span: tuple[int, int]) -> None:
        export.fill_cells(own.tree, members, edges[span[0] : span[1] + 1], *steps, cells[span[0] :])

    parallel_map(fill, ranges(len(cells), info.threads if len(members) > 65536 else 1, 16), info.threads)
    return cells


def prune(
    number: int,
    chunk: Chunk,
    tree: Tree,
    readers: Sequence[ActiveRegion],
    parameters: Parameters,
    threads: int,
) -> dict[int, list[PrunedTree]]:
    """For each reader, the branches of a chunk's tree as far as it needs them. It may need none."""
    roots = _branches(tree.links, 0, max(len(chunk) // _BRANCHES, _SMALLEST_BRANCH)) if len(chunk) else []
    jobs = [(reader, root) for reader in readers if len(reader.cells) for root in roots]

    def prune_one(job: tuple[ActiveRegion, int]) -> PrunedTree | None:
        return _pruned(number, chunk, tree, job[1], job[0].cells, parameters)

    found: dict[int, list[PrunedTree]] = {}
    for (reader, _), part in zip(
        jobs, parallel_map(prune_one, jobs, threads if len(chunk) > 16384 else 1), strict=True
    ):
        if part:
            found.setdefault(reader.number, []).append(part)
    return found


def _branches(links: np.ndarray, node: int, size: int) -> list[int]:
    """The topmost nodes of at most `size` particles, for threads to prune side by side."""
    if links[node, COUNT] <= size:
        return [node]
    return _branches(links, node + 1, size) + _branches(links, int(links[node + 1, SKIP]), size)


def _pruned(
    number: int, chunk: Chunk, tree: Tree, root: int, cells: np.ndarray, parameters: Parameters
) -> PrunedTree | None:
    room = tree.links[root, SKIP] - root
    links, kept = np.empty((room, 3), np.int32), np.empty(room, np.int64)
    scratch = np.empty((MAX_DEPTH + 2, len(cells)), np.int32), np.empty((MAX_DEPTH + 2, 3), np.int64)
    nodes = export.prune(tree, root, cells, parameters.gravity, parameters.period, *scratch, links, kept)
    links, kept, count = links[:nodes].copy(), kept[:nodes], int(links[0, COUNT])
    if not count and not parameters.gravity:
        return None
    particles, offset = np.empty(count, np.int64), np.empty((3, count), np.float32)
    export.pack_positions(tree, links, kept, particles, offset)
    names = _GRAVITY_ARRAYS + (_SCATTERING_ARRAYS if parameters.scattering else ())
    return PrunedTree(
        number,
        links,
        tree.centre.take(kept, axis=0),
        tree.moments.take(kept, axis=0),
        tree.links[kept, FIRST],
        offset,
        tree.velocity.take(particles, axis=1) if tree.velocity.size else trees.NO_VELOCITY,
        {name: _shortened(getattr(chunk, name).take(particles)) for name in names},
    )


def _shortened(values: np.ndarray) -> np.ndarray:
    return values[:1].copy() if len(values) > 1 and (values == values[0]).all() else values


def finds_active_pairs(own: int, other: int, chunks: int) -> bool:
    """Exactly one of two does. An island always does, since it is the smaller; chunks share the work."""
    if (own >= chunks) != (other >= chunks):
        return own >= chunks
    return (own < other) == bool((own + other) % 2)


def join(number: int, received: Sequence[list[PrunedTree] | None], info: StepInfo) -> Ghosts | None:
    """The trees that chunk `number` was sent, end to end, which a walk takes for one."""
    parts = [part for sent in received for part in sent or ()]
    parts.sort(key=lambda part: finds_active_pairs(number, part.number, info.chunks))
    if not parts:
        return None
    sizes = np.array([(part.offset.shape[1], len(part.links)) for part in parts], np.int32)
    (particles, nodes), starts = sizes.sum(axis=0).tolist(), np.cumsum(sizes, axis=0) - sizes
    arrays = {name: np.empty(particles, values.dtype) for name, values in parts[0].arrays.items()}
    moving = any(part.velocity.size for part in parts)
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

    def unpack(k: int) -> None:
        part, (first, root), (count, length) = parts[k], starts[k].tolist(), sizes[k].tolist()
        by_particle, by_node = slice(first, first + count), slice(root, root + length)
        np.add(part.links, np.array([first, 0, root], np.int32), out=links[by_node])
        tree.centre[by_node], tree.moments[by_node] = part.centre, part.moments
        if moving:
            tree.velocity[:, by_particle] = part.velocity
        for name, values in part.arrays.items():
            arrays[name][by_particle] = values
        export.unpack_positions(tree, root, part.offset, part.first, part.number << ADDRESS_BITS, address)

    parallel_map(unpack, range(len(parts)), info.threads if particles > 16384 else 1)
    if "kernel_size" in arrays:
        trees.bottom_up(links, lambda listed: moments.fit_boxes(tree, listed), info.threads)
        tree = trees.with_kernel_sizes(
            tree, tree.kernel_size, arrays["pair_step"], info.longest_active, info.threads
        )
    passive = [part for part in parts if not finds_active_pairs(number, part.number, info.chunks)]
    return Ghosts(tree, address, arrays, sum(part.offset.shape[1] for part in passive))
