"""Sums over all particles: energies, momentum, and what the run warns of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from daskbody.engine import centre
from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.free_path import count_unresolved
from daskbody.engine.state import Statistics
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map

_PIECE = 65536  # particles: sums are taken over fixed pieces, so that threads cannot change their rounding


@dataclass(frozen=True)
class Sums:
    """Over some of the particles."""

    additive: np.ndarray  # mass; kinetic, own potential and external energy; momentum; unresolved; scatterers
    lightest: np.ndarray  # by species, among the particles that scatter
    heaviest: np.ndarray
    largest_kernel: float
    deepest: np.ndarray  # as in `centre`


def _join(parts: Sequence[Sums]) -> Sums:
    return Sums(
        np.sum([np.zeros(9), *(part.additive for part in parts)], axis=0),
        reduce(np.minimum, (part.lightest for part in parts), np.array(np.inf)),
        reduce(np.maximum, (part.heaviest for part in parts), np.array(0.0)),
        max((part.largest_kernel for part in parts), default=0.0),
        centre.deepest_of([part.deepest for part in parts]),
    )


def _sums(chunk: Chunk, part: slice, parameters: Parameters, time: float) -> Sums:
    mass, velocity, size = chunk.mass[part], chunk.velocity[:, part], chunk.kernel_size[part]
    flow = velocity * mass
    total, momentum, kinetic = mass.sum(), flow.sum(axis=1), (flow * velocity).sum() / 2
    own = (mass * chunk.potential[part]).sum() / 2
    field = parameters.field.at(time) if parameters.field else None
    external = (mass * field.potential(chunk.position[:, part].T)).sum() if field else 0.0
    species, nobody = chunk.species[part], np.empty(0, np.intp)
    members = [
        np.flatnonzero((species == code) & (size > 0)) if scatters else nobody
        for code, scatters in enumerate(parameters.scatters)
    ]
    masses, unresolved = (
        [mass[places] for places in members],
        count_unresolved(chunk, part, members, parameters),
    )
    follows_centre = parameters.gravity and any(parameters.dark_matter)
    return Sums(
        np.array([total, kinetic, own, external, *momentum, unresolved, sum(map(len, members))]),
        np.array([each.min(initial=np.inf) for each in masses]),
        np.array([each.max(initial=0.0) for each in masses]),
        float(size.max()),
        centre.deepest_in(chunk, part, parameters) if follows_centre else centre.deepest_of([]),
    )


def sums_of(chunk: Chunk, parameters: Parameters, info: StepInfo) -> Sums:
    """Only when all steps have ended: a passive particle's potential is out of date."""
    parts = [slice(start, start + _PIECE) for start in range(0, len(chunk), _PIECE)]
    return _join(
        parallel_map(lambda part: _sums(chunk, part, parameters, info.now.time), parts, info.threads)
    )


def add_up(parts: Sequence[Sums], time: float, period: float) -> Statistics:
    sums = _join(parts)
    mass, kinetic, own, external, px, py, pz, unresolved, scatterers = sums.additive.tolist()
    return Statistics(
        time,
        mass,
        kinetic,
        own + external,
        external,
        (px, py, pz),
        int(unresolved),
        bool((sums.heaviest > 1.01 * sums.lightest).any()),
        sums.largest_kernel,
        int(scatterers),
        *centre.measure(sums.deepest, period),
    )
