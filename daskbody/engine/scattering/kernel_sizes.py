"""Kernel sizes: the distance to a particle's k-th nearest neighbour of its own species.

An overlap integrates to 1 whatever the two sizes, so a size that is a little off changes a rate only through
the curvature of the density. A size therefore serves until its particle has crossed about half of it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.domains.ghosts import Ghosts
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import species_trees
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.execution import arrays
from daskbody.execution.threads import share_counter
from daskbody.kernels import neighbours
from daskbody.kernels.export import KERNEL_GROWTH
from daskbody.kernels.tree import Tree

_CROSSED = 0.3  # of its kernel: a particle is due whenever a block of time ends in which it goes so far
_OLDEST = 4  # top steps, after which all are due; and so they are at an output
_TYPICAL = 0.3  # of the highest speed: the least that counts, since its neighbours move too


def search(
    own: ChunkInStep,
    targets: np.ndarray,
    ghosts: Ghosts | None,
    complete: bool,
    parameters: Parameters,
    info: StepInfo,
) -> np.ndarray:
    """The sizes of `targets`. Unless the trees are `complete`, too few neighbours give a size of UNKNOWN."""
    assert parameters.scattering is not None
    sizes, count = np.empty(len(targets), np.float32), parameters.scattering.neighbours
    new_scratch = partial(
        neighbours.new_search, count, parameters.period, info.first and not ghosts, complete
    )
    for code, places in species_trees.places_by_species(own, targets, parameters).items():
        home = species_trees.own_tree_of(code, own, parameters, info)
        others = ghosts.tree_of(code, parameters, info) if ghosts else trees.NO_TREE
        found = _sizes_in(home, others, targets[places], new_scratch, info.threads)
        if len(found) == len(targets):
            return found
        arrays.put(sizes, np.asarray(places), found, info.threads)
    return sizes


def _sizes_in(
    home: Tree, ghosts: Tree, targets: np.ndarray, new_scratch: Callable[[], neighbours.Search], threads: int
) -> np.ndarray:
    sizes, edges = (
        np.empty(len(targets), np.float32),
        trees.group(home, targets, neighbours.GROUP_SIZE, alike=True, threads=threads),
    )

    def fill(counter: np.ndarray) -> None:
        neighbours.fill_sizes(counter, (home, ghosts), targets, edges, new_scratch(), sizes)

    share_counter(fill, len(targets), threads)
    return sizes


def due(own: ChunkInStep, members: np.ndarray, time: float, info: StepInfo) -> np.ndarray:
    """Those of `members` that cross much of their kernel in this time, in Gyr."""

    def choose(span: slice) -> np.ndarray:
        part = members[span]
        velocity = own.tree.velocity.take(part, axis=1)
        speed2 = np.maximum(np.einsum("an,an->n", velocity, velocity), (_TYPICAL * own.fastest) ** 2)
        return part[speed2 * (time * KM_PER_S / _CROSSED) ** 2 >= own.chunk.kernel_size[part] ** 2]

    return arrays.selected(choose, len(members), info.threads)


def due_now(own: ChunkInStep, scatterers: np.ndarray, info: StepInfo) -> np.ndarray:
    """Of the active `scatterers`."""
    now = info.now
    top_steps, closing = now.ticks // TICKS, now.at_output or info.ends_all_steps
    if info.parent or not (now.synchronised or closing):
        return due(own, scatterers, now.longest_active * now.top_step, info)
    if top_steps % _OLDEST and own.tree.velocity.size and not closing:
        return due(own, scatterers, (top_steps & -top_steps) * now.top_step, info)
    return scatterers


def refresh(
    own: ChunkInStep, targets: np.ndarray, ghosts: Ghosts | None, parameters: Parameters, info: StepInfo
) -> None:
    chunk = own.chunk
    if chunk.outer_density is not None:
        targets = targets[np.isfinite(chunk.outer_density[targets])]
    if not len(targets):
        return
    sizes = search(
        own, targets, ghosts, (info.few_scatterers or info.alone) and not info.parent, parameters, info
    )

    def adjust(part: slice) -> None:
        if chunk.outer_density is not None:  # the densities of neighbours inside and outside an island add up
            sizes[part] = np.cbrt(
                1 / (sizes[part].astype(np.float64) ** -3 + chunk.outer_density[targets[part]])
            )
        np.minimum(sizes[part], KERNEL_GROWTH * chunk.kernel_size[targets[part]], out=sizes[part])

    if not (info.alone or info.first) or info.parent:
        arrays.by_ranges(adjust, len(targets), info.threads)
    set_sizes(own, targets, sizes, info)


def set_sizes(own: ChunkInStep, targets: np.ndarray, sizes: np.ndarray, info: StepInfo) -> None:
    kernel_size = arrays.concatenate([own.chunk.kernel_size], info.threads)
    arrays.put(kernel_size, targets, sizes, info.threads)
    own.chunk = replace(own.chunk, kernel_size=kernel_size)
    own.tree = trees.with_kernel_sizes(
        own.tree, kernel_size, own.chunk.pair_step, info.longest_active, info.threads
    )


def active_scatterers(own: ChunkInStep, info: StepInfo) -> np.ndarray:
    """Those whose scattering steps end now."""
    chunk, longest = own.chunk, info.longest_active

    def choose(part: slice) -> np.ndarray:
        members = own.active[part]
        return members[(chunk.kernel_size.take(members) > 0) & (chunk.pair_step.take(members) <= longest)]

    return arrays.selected(choose, len(own.active), info.threads)


def outer_density(
    island: ChunkInStep, inside: np.ndarray, parameters: Parameters, info: StepInfo
) -> np.ndarray:
    """The part of each 1/h³ that the neighbours outside an island make, or NaN if h will not be due in it.

    `inside` marks those whose scattering steps will end there.
    """
    chunk = island.chunk
    targets = arrays.flatnonzero(
        lambda part: inside[part] & (chunk.kernel_size[part] > 0), len(chunk), info.threads
    )
    targets = due(island, targets, info.duration / 2, info)
    if chunk.outer_density is not None:
        targets = targets[np.isfinite(chunk.outer_density[targets])]
    density = np.full(len(chunk), np.nan, np.float32)
    if len(targets):
        inner = search(island, targets, None, False, parameters, info).astype(np.float64)
        density[targets] = np.maximum(chunk.kernel_size[targets].astype(np.float64) ** -3 - inner**-3, 0)
    return density
