"""The limit that scattering sets on the active particles' next steps."""

from typing import NamedTuple

import numpy as np

from daskbody.engine import trees
from daskbody.engine.domains.ghosts import Ghosts
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import species_trees
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map, ranges, share_counter
from daskbody.kernels.pairs import GROUP_SIZE
from daskbody.kernels.partners import new_candidates, widen_speed_ranges
from daskbody.kernels.tree import Tree
from daskbody.kernels.walk import new_walk
from daskbody.physics.timestep import SHORTEST_PASSAGE, RateCeiling, crossing_time, scattering_step


class _SpeciesInChannel(NamedTuple):
    """One species in one channel."""

    species: int
    partner: int
    lighter: float  # the lighter of the two masses, over its own
    ceiling: RateCeiling


def limit_steps(
    own: ChunkInStep,
    scatterers: np.ndarray,
    ghosts: Ghosts | None,
    fastest: float,
    parameters: Parameters,
    info: StepInfo,
) -> None:
    """Each channel limits both of its species, so the one with the smaller kernel sets a pair's step."""
    assert parameters.scattering is not None
    by_species = species_trees.places_by_species(own, scatterers, parameters)
    for channel in parameters.scattering.channels:
        for code, partner, lighter in channel.sides():
            if code in by_species:
                side = _SpeciesInChannel(code, partner, lighter, channel.ceiling)
                _limit_side(own, scatterers[by_species[code]], ghosts, side, fastest, parameters, info)


def _limit_side(
    own: ChunkInStep,
    scatterers: np.ndarray,
    ghosts: Ghosts | None,
    side: _SpeciesInChannel,
    fastest: float,
    parameters: Parameters,
    info: StepInfo,
) -> None:
    """Only the particles that a partner of the run's highest speed, `fastest`, would limit look at theirs."""
    assert parameters.scattering is not None
    chunk, ceiling, accuracy = own.chunk, side.ceiling, parameters.scattering.step_accuracy / side.lighter
    highest_rate = ceiling.between(0.0, 2 * fastest)
    longest = info.parent.duration if info.parent else parameters.longest_step

    def at_risk(span: tuple[int, int]) -> np.ndarray:
        members = scatterers[slice(*span)].astype(np.intp)
        size = chunk.kernel_size[members]
        # Nothing else would keep clumps from jumping past each other.
        if not parameters.gravity and parameters.longest_step == np.inf:
            chunk.wanted[members] = np.minimum(chunk.wanted[members], crossing_time(size, 2 * fastest))
        shortest = scattering_step(chunk.mass[members], size, highest_rate, accuracy)
        allowed = np.minimum(chunk.wanted[members], longest)
        risky = np.flatnonzero(shortest < allowed)
        speed = np.linalg.norm(own.tree.velocity.take(members[risky], axis=1), axis=0)
        share = ceiling.between(0.0, fastest + speed) / highest_rate
        return scatterers[span[0] + risky[shortest[risky] < allowed[risky] * share]]

    targets = np.concatenate(
        [scatterers[:0], *parallel_map(at_risk, ranges(len(scatterers), info.threads), info.threads)]
    )
    if not len(targets):
        return
    home, *partners = (
        species_trees.own_tree_of(code, own, parameters, info) for code in (side.species, side.partner)
    )
    if ghosts and len(ghosts.address):
        partners.append(ghosts.tree_of(side.partner, parameters, info))
    speeds = _partner_speeds(home, targets, partners, parameters.period, info.threads)

    def limit(span: tuple[int, int]) -> None:
        members, (slowest, highest) = targets[slice(*span)], speeds[:, slice(*span)]
        size = chunk.kernel_size[members]
        step = scattering_step(chunk.mass[members], size, ceiling.between(slowest, highest), accuracy)
        step = np.maximum(step, SHORTEST_PASSAGE * crossing_time(size, highest))
        chunk.wanted[members] = np.minimum(chunk.wanted[members], step)

    parallel_map(limit, ranges(len(targets), info.threads, 4096), info.threads)


def _partner_speeds(
    home: Tree, targets: np.ndarray, partners: list[Tree], period: float, threads: int
) -> np.ndarray:
    """Rows of each target's lowest and highest speed relative to a partner, sampled or not."""
    speeds = np.repeat(np.array([[np.inf], [0]], np.float32), len(targets), axis=1)
    edges = trees.group(home, targets, GROUP_SIZE, alike=True, threads=threads)
    for sources in partners:

        def widen(counter: np.ndarray, sources: Tree = sources) -> None:
            widen_speed_ranges(
                counter, home, targets, edges, sources, period, new_candidates(), new_walk(), speeds
            )

        share_counter(widen, len(targets), threads)
    return speeds
