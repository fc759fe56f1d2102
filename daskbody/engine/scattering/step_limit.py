"""The limit that scattering sets on the active particles' next steps.

Like gravity's limits it is taken in the middle of the step to come. A limit that lags gives infalling
particles longer steps than outgoing ones, and a collapsing core then loses energy. So the particles that
it may limit get new kernel sizes in every step, and it measures how the density within them changes.
"""

from typing import NamedTuple

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.chunk import Chunk
from daskbody.engine.domains.ghosts import Ghosts
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import kernel_sizes, species_trees
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.execution.threads import parallel_map, ranges, share_counter
from daskbody.kernels.pairs import GROUP_SIZE
from daskbody.kernels.partners import (
    FASTEST,
    PARTNERS,
    ROWS,
    SLOWEST,
    SPEED2,
    VELOCITY,
    WEIGHT,
    WEIGHT_CHANGE,
    measure_partners,
    new_candidates,
)
from daskbody.kernels.tree import Tree
from daskbody.kernels.walk import new_walk
from daskbody.physics.timestep import SHORTEST_PASSAGE, RateCeiling, crossing_time, scattering_step

_MEAN_WEIGHT = 0.4  # of 1 − d²/h² in a uniform sphere
_THINNEST, _DENSEST = 0.6, 2.0  # bounds on the measured density, over that of the kernel size
# The highest speed counts as at least so many dispersions of the partners, or so many of the run's highest
# speed if that is less. A step that followed each particle's own speed would change with every scattering.
_DISPERSIONS, _OF_FASTEST = 6.0, 1.5
_MARGIN = 2.0  # on the rate that the kernel size gives: only a sudden compression passes it unmeasured


class _SpeciesInChannel(NamedTuple):
    """One species in one channel."""

    species: int
    partner: int
    lighter: float  # the lighter of the two masses, over its own
    ceiling: RateCeiling


def limit_steps(
    own: ChunkInStep,
    scatterers: np.ndarray,
    fresh: np.ndarray,
    ghosts: Ghosts | None,
    fastest: float,
    parameters: Parameters,
    info: StepInfo,
) -> None:
    """Each channel limits both of its species, so the one with the smaller kernel sets a pair's step.

    The `fresh` ones among the `scatterers` have new kernel sizes already.
    """
    assert parameters.scattering is not None
    by_species = species_trees.places_by_species(own, scatterers, parameters)
    sides = [
        _SpeciesInChannel(*side, channel.ceiling)
        for channel in parameters.scattering.channels
        for side in channel.sides()
        if side[0] in by_species
    ]
    at_risk = [
        _at_risk(own, scatterers[by_species[side.species]], side, fastest, parameters, info) for side in sides
    ]
    if len(fresh) < len(scatterers) and any(map(len, at_risk)):
        stale = arrays.union(at_risk, len(own.chunk), info.threads, without=fresh)
        kernel_sizes.refresh(own, stale, ghosts, parameters, info)
    for side, targets in zip(sides, at_risk, strict=True):
        if len(targets):
            _limit_side(own, targets, ghosts, side, fastest, parameters, info)


def _at_risk(
    own: ChunkInStep,
    scatterers: np.ndarray,
    side: _SpeciesInChannel,
    fastest: float,
    parameters: Parameters,
    info: StepInfo,
) -> np.ndarray:
    """Only the particles that a partner of the run's highest speed, `fastest`, would limit look at theirs."""
    assert parameters.scattering is not None
    chunk, ceiling, accuracy = own.chunk, side.ceiling, parameters.scattering.step_accuracy / side.lighter
    highest_rate = ceiling.between(0.0, 2 * fastest)

    def choose(part: slice) -> np.ndarray:
        members = scatterers[part].astype(np.intp)
        size = chunk.kernel_size[members]
        # Nothing else would keep clumps from jumping past each other.
        if not parameters.gravity and parameters.longest_step == np.inf:
            chunk.limit_steps(members, crossing_time(size, 2 * fastest))
        shortest = scattering_step(chunk.mass[members], size, highest_rate, accuracy) / _MARGIN
        allowed = _longest_possible(chunk.pair_wanted[members], parameters, info)
        risky = np.flatnonzero(shortest < allowed)
        speed = np.linalg.norm(own.tree.velocity.take(members[risky], axis=1), axis=0)
        share = ceiling.between(0.0, np.maximum(fastest + speed, _OF_FASTEST * fastest)) / highest_rate
        return scatterers[part.start + risky[shortest[risky] < allowed[risky] * share]]

    return arrays.selected(choose, len(scatterers), info.threads)


def _limit_side(
    own: ChunkInStep,
    targets: np.ndarray,
    ghosts: Ghosts | None,
    side: _SpeciesInChannel,
    fastest: float,
    parameters: Parameters,
    info: StepInfo,
) -> None:
    assert parameters.scattering is not None
    chunk, neighbours = own.chunk, parameters.scattering.neighbours
    ceiling, accuracy = side.ceiling, parameters.scattering.step_accuracy / side.lighter
    measured = _measured(own, targets, ghosts, side.species, side.partner, parameters, info)
    alike = measured
    if side.partner != side.species:  # a kernel counts its own species
        alike = _measured(own, targets, ghosts, side.species, side.species, parameters, info)

    def limit(span: tuple[int, int]) -> None:
        members, part = targets[slice(*span)], slice(*span)
        size, highest = chunk.kernel_size[members], measured[FASTEST, part]
        floor = np.minimum(_DISPERSIONS * _dispersion(measured[:, part]), _OF_FASTEST * fastest)
        rate = ceiling.between(measured[SLOWEST, part], np.maximum(highest, floor))
        step = scattering_step(chunk.mass[members], size, rate, accuracy)
        if not info.run.few_scatterers:
            step = _in_the_middle(step, chunk, members, alike[:, part], neighbours)
        chunk.limit_steps(members, np.maximum(step, SHORTEST_PASSAGE * crossing_time(size, highest)))

    parallel_map(limit, ranges(len(targets), info.threads, 4096), info.threads)


def _longest_possible(wanted: np.ndarray, parameters: Parameters, info: StepInfo) -> np.ndarray:
    """The next steps if scattering does not limit them. They are known, unless a new top step is chosen."""
    now = info.now
    may_close = parameters.expansion or parameters.periodic_gravity or parameters.stops_at_density
    chosen_anew = now.synchronised and not info.parent and may_close
    if now.at_output or info.ends_all_steps or chosen_anew:
        return np.minimum(wanted, info.parent.duration if info.parent else parameters.longest_step)
    _, exponent = np.frexp(np.minimum(wanted / np.float64(now.top_step), now.longest_active))
    return np.ldexp(now.top_step / 2, exponent)


def _dispersion(measured: np.ndarray) -> np.ndarray:
    """Of each target's partners, along one axis."""
    count = np.maximum(measured[PARTNERS], 1)
    mean = measured[VELOCITY:] / count
    return np.sqrt(np.maximum(measured[SPEED2] / count - np.einsum("an,an->n", mean, mean), 0) / 3)


def _in_the_middle(
    step: np.ndarray, chunk: Chunk, members: np.ndarray, measured: np.ndarray, neighbours: int
) -> np.ndarray:
    """From the steps that the kernel sizes give. A rate ν is ν + ½ d ln ν/dt in the middle of its step."""
    scale = 1 / (_MEAN_WEIGHT * neighbours)
    density, change = (measured[WEIGHT] - 1) * scale, measured[WEIGHT_CHANGE] * (scale * KM_PER_S)
    if chunk.outer_density is not None:
        density += chunk.outer_density[members] * chunk.kernel_size[members].astype(np.float64) ** 3
    density = np.clip(density, _THINNEST, _DENSEST)
    with np.errstate(divide="ignore"):
        rate = density / step
        middle = 1 / (rate + np.clip(change / (2 * density), -rate / 3, rate / 2))
    return np.where(np.isnan(density), step, middle)  # in an island, of those that hardly move


def _measured(
    own: ChunkInStep,
    targets: np.ndarray,
    ghosts: Ghosts | None,
    species: int,
    partner: int,
    parameters: Parameters,
    info: StepInfo,
) -> np.ndarray:
    """The rows of `kernels.partners`, from all partners of one species, sampled or not."""
    home, *partners = (species_trees.own_tree_of(code, own, parameters, info) for code in (species, partner))
    if ghosts and len(ghosts.address):
        partners.append(ghosts.tree_of(partner, parameters, info))
    measured = np.zeros((ROWS, len(targets)), np.float32)
    measured[SLOWEST] = np.inf
    edges = trees.group(home, targets, GROUP_SIZE, alike=True, threads=info.threads)
    for sources in partners:

        def measure(counter: np.ndarray, sources: Tree = sources) -> None:
            scratch = new_candidates(), new_walk()
            measure_partners(counter, home, targets, edges, sources, parameters.period, *scratch, measured)

        share_counter(measure, len(targets), info.threads)
    return measured
