"""Evolves an island through one slow step Δ, inside one task.

The Hamiltonian is split in two. All that is outside the island kicks it for Δ/2 at each end of the step. In
between, the island is a run of its own, with its own gravity and scattering and any external potential, on
block steps and with no scheduler. A large one has islands of its own.

A particle that is fast only for a close pass has a scattering step of Δ or more. That does not end inside
the island, where it is only ever a passive partner.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.pruning import PrunedTree
from daskbody.engine.drift import ChunkInStep, sorted_copy, with_tree
from daskbody.engine.kick import half_kick
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import kernel_sizes
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.kernels.field import TIDAL

# Evolves particles on their own through the step. Returns them in parts, what they did, and what that cost.
Evolve = Callable[[Chunk, Parameters, StepInfo], tuple[list[Chunk], Counters, float]]


def evolve_island(
    packed: tuple[ChunkInStep, list[PrunedTree | None]],
    slow: Sequence[PrunedTree | None],
    evolve: Evolve,
    parameters: Parameters,
    info: StepInfo,
) -> ChunkInStep:
    """The island at the end of the step, like a drifted chunk. Its closing half-kick is still to come."""
    island, other_islands = packed
    start = island.chunk
    if not len(start):
        return island
    length = np.float32((info.now.ticks - info.before.ticks) / TICKS)
    inner = {"step": np.zeros_like(start.step), "outer_tidal": start.outer_tidal, "outer_density": None}
    inside = np.ones(len(start), np.bool_)
    if start.scattering_step is not None:  # The island's top step is Δ, and one of 2 or more never ends.
        inside = start.scattering_step < length
        inner["scattering_step"] = start.scattering_step * ~inside * (2 / length)
    if parameters.scattering:
        inner["outer_density"] = kernel_sizes.outer_density(island, inside, parameters, info)
    if others := ghosts.join(island.number, [*slow, *other_islands], info):
        tidal = half_kick(island, others.tree, info.before.time, parameters, info)[:, TIDAL]
        inner["outer_tidal"] = tidal.copy() if start.outer_tidal is None else tidal + start.outer_tidal

    own_seed = replace(parameters, seed=int(info.salt(parameters.seed, f"island {island.number}")))
    parts, counters, cost = evolve(replace(start, **inner), own_seed, info)  # type: ignore[arg-type]

    end = _with_outer_of(start, sorted_copy(parts, parameters.period, info.threads))
    end.step[:] = length
    if end.scattering_step is not None:
        inside = end.scattering_step <= 1
        end.scattering_step[:] = np.maximum(end.scattering_step / 2, 1) * length
    island = with_tree(island.number, end, parameters, info)
    island.scattered = inside
    island.counters = replace(
        counters, island_updates=counters.particle_updates, island_splits=counters.splits
    )
    island.island_cost = cost
    return island


def _with_outer_of(start: Chunk, end: Chunk) -> Chunk:
    """Give the particles back what they knew of the outside of an island that theirs is in, if it is."""
    outer = {"outer_tidal": start.outer_tidal, "outer_density": start.outer_density}
    if any(array is not None for array in outer.values()):
        order = np.argsort(start.id)
        places = order[np.searchsorted(start.id, end.id, sorter=order)]
        outer = {name: None if array is None else array[places] for name, array in outer.items()}
    return replace(end, **outer)  # type: ignore[arg-type]
