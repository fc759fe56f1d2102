"""Lists of overlapping pairs: finding them, and letting them interact."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.counters import Counters
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.kernels import pairs as kernels
from daskbody.kernels import scattering
from daskbody.kernels.interaction import STRONGEST
from daskbody.kernels.overlap import overlap_table
from daskbody.kernels.pairs import Pairs, PairSearch, Scatterers

LIST_SIZE = 100_000  # pairs that are found before they are scattered
_PAIRS_AT_ONCE = 2**23  # in the segments that run side by side; it bounds the memory of those that wait


@dataclass(frozen=True)
class Side:
    """The particles among which one member of each pair is looked for."""

    particles: Scatterers
    component: np.ndarray


def segments(side: Side, targets: np.ndarray, parameters: Parameters) -> list[list[np.ndarray]]:
    """The edges of the targets' groups, by segment, in sets that run side by side.

    The cuts shape the result, so they depend on counts alone.
    """
    assert parameters.scattering is not None
    groups = trees.group(side.particles.tree, targets, kernels.GROUP_SIZE, alike=True)
    pairs_each = parameters.scattering.neighbours * (0.25 if parameters.scattering.sampled else 8)
    at_once = max(int(_PAIRS_AT_ONCE / pairs_each), 65536)
    size = min(max(len(targets) // 16 + 1, 1024), max(at_once // 16, 1024), 32768)
    found, count = trees.batches(groups, size), max(at_once // size, 1)
    return [found[start : start + count] for start in range(0, len(found), count)]


def find(
    own: Side,
    targets: np.ndarray,
    edges: np.ndarray,
    sources: Side,
    passive_until: int,
    parameters: Parameters,
    info: StepInfo,
) -> Iterator[Pairs]:
    """The pairs of some groups, list by list. The next overwrites each, and each has slack behind it."""
    settings = parameters.scattering
    assert settings is not None
    search = PairSearch(
        passive_until,
        info.longest_active,
        info.now.top_step * KM_PER_S,
        parameters.period,
        settings.sampled,
        info.salt(parameters.seed, "sampling"),
        overlap_table(),
    )
    work = kernels.new_workspace(LIST_SIZE)
    while len(edges) > 1:
        groups, found = kernels.find_pairs(own.particles, targets, edges, sources.particles, search, work)
        if groups == 0:
            work = kernels.new_workspace(4 * len(work.pairs.first))
            continue
        edges, pairs = edges[groups:], head(work.pairs, found)
        if settings.beam is not None:
            in_beam = (own.component[pairs.first] == settings.beam) & (
                sources.component[pairs.second] == settings.beam
            )
            pairs.exposure[in_beam] = 0
        yield pairs


def head(pairs: Pairs, count: int) -> Pairs:
    return Pairs(pairs.first[:count], pairs.second[:count], pairs.draw[:count], pairs.exposure[:count])


def joined(lists: Sequence[Pairs]) -> Pairs:
    """A copy of the lists as one, with the slack behind it that the kernels' last lanes need."""
    count = sum(len(pairs.first) for pairs in lists)
    result = head(kernels.new_pairs(count), count)
    for target, *parts in zip(result, *lists, strict=True):
        np.concatenate(parts, out=target)
    return result


def collide(
    pairs: Pairs, velocity: np.ndarray, mass: np.ndarray, parameters: Parameters, info: StepInfo
) -> np.ndarray:
    """Change `velocity` in place, and return the kernel's tally."""
    assert parameters.scattering is not None
    tally, salt = np.zeros(STRONGEST + 1), info.salt(parameters.seed, "angles")
    scattering.collide(pairs, velocity, mass, salt, parameters.scattering.law, scattering.new_round(), tally)
    return tally


def counted(tallies: list[np.ndarray], parameters: Parameters, info: StepInfo) -> Counters:
    assert parameters.scattering is not None
    return Counters.of_tallies(tallies, info.duration, parameters.scattering.step_accuracy)
