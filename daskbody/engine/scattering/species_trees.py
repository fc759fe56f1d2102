"""Restricts a chunk's tree to one species for neighbour searches, by giving the others kernel size zero."""

import numpy as np

from daskbody.engine import trees
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.kernels.tree import Tree


def tree_of(
    code: int, tree: Tree, species: np.ndarray, step: np.ndarray, parameters: Parameters, info: StepInfo
) -> Tree:
    if sum(parameters.scatters) == 1:
        return tree
    sizes = tree.kernel_size * (species == code)
    return trees.with_kernel_sizes(tree, sizes, step, info.longest_active, info.threads)


def own_tree_of(code: int, own: ChunkInStep, parameters: Parameters, info: StepInfo) -> Tree:
    """It is kept until the chunk's tree gets new kernel sizes."""
    whole, part = own.species_trees.get(code, (None, own.tree))
    if whole is not own.tree:
        part = tree_of(code, own.tree, own.chunk.species, own.chunk.pair_step, parameters, info)
        own.species_trees[code] = own.tree, part
    return part


def places_by_species(
    own: ChunkInStep, scatterers: np.ndarray, parameters: Parameters
) -> dict[int, np.ndarray | slice]:
    """Where each species is among `scatterers`."""
    codes = [code for code, scatters in enumerate(parameters.scatters) if scatters]
    if len(codes) == 1:
        return {codes[0]: slice(None)}
    species = own.chunk.species.take(scatterers)
    return {code: places for code in codes if len(places := np.flatnonzero(species == code))}


def groups(
    own: ChunkInStep, members: np.ndarray, size: int, parameters: Parameters, info: StepInfo
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Sets of `members`, each with the edges of its groups of similar kernels.

    Species share groups where their kernels are alike. Those of a rare one are far larger, and would leave
    every particle alone in its group, so then each species is a set of its own.
    """
    together = [(members, trees.group(own.tree, members, size, alike=True, threads=info.threads))]
    if sum(parameters.scatters) == 1:
        return together
    apart, scatters = [], own.chunk.kernel_size.take(members) > 0
    scatterers, others = members[scatters], members[~scatters]
    for code, places in places_by_species(own, scatterers, parameters).items():
        tree, part = own_tree_of(code, own, parameters, info), scatterers[places]
        apart.append((part, trees.group(tree, part, size, alike=True, threads=info.threads)))
    apart.append((others, trees.group(own.tree, others, size)))
    return min(together, apart, key=lambda sets: sum(len(edges) for _, edges in sets))
