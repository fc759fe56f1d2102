"""Sums over all particles: energies, momentum, and what the run warns of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.engine import centre
from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.engine.state import Statistics
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map
from daskbody.kernels.tables import SPEEDS

_PIECE = 65536  # particles: sums are taken over fixed pieces, so that threads cannot change their rounding


@dataclass(frozen=True)
class Sums:
    """Over some of the particles."""

    additive: np.ndarray  # mass; kinetic, own potential and external energy; momentum; unresolved; scatterers
    lightest: float  # among the particles that scatter
    heaviest: float
    largest_kernel: float
    deepest: np.ndarray  # as in `centre`


def _join(parts: Sequence[Sums]) -> Sums:
    return Sums(
        np.sum([np.zeros(9), *(part.additive for part in parts)], axis=0),
        min((part.lightest for part in parts), default=np.inf),
        max((part.heaviest for part in parts), default=0.0),
        max((part.largest_kernel for part in parts), default=0.0),
        centre.deepest_of([part.deepest for part in parts]),
    )


def _unresolved(mass: np.ndarray, velocity: np.ndarray, size: np.ndarray, parameters: Parameters) -> int:
    """How many kernels exceed the mean free path 1/(ρ σ_viscosity), at the local relative speed.

    Particles that follow one another in a chunk are neighbours, so that speed is their rms over 32.
    """
    assert parameters.scattering is not None
    viscosity = parameters.scattering.law.viscosity
    if len(viscosity) > 1:
        velocity = velocity.compress(size > 0, axis=1)
        squares, starts = (
            (np.diff(velocity, append=velocity[:, :1]) ** 2).sum(axis=0),
            np.arange(0, len(mass), 32),
        )
        lengths = np.diff(starts, append=len(mass))
        viscosity = np.repeat(
            np.interp(np.sqrt(np.add.reduceat(squares, starts) / lengths), SPEEDS, viscosity), lengths
        )
    depth = mass * viscosity * (parameters.scattering.neighbours * 3 / (4 * np.pi))
    return int(np.count_nonzero(depth > size[size > 0] ** 2))


def _sums(chunk: Chunk, part: slice, parameters: Parameters, time: float) -> Sums:
    mass, velocity, size = chunk.mass[part], chunk.velocity[:, part], chunk.kernel_size[part]
    flow = velocity * mass
    total, momentum, kinetic = mass.sum(), flow.sum(axis=1), (flow * velocity).sum() / 2
    own = (mass * chunk.potential[part]).sum() / 2
    field = parameters.field.at(time) if parameters.field else None
    external = (mass * field.potential(chunk.position[:, part].T)).sum() if field else 0.0
    scatterers = mass[size > 0]
    unresolved = _unresolved(scatterers, velocity, size, parameters) if len(scatterers) else 0
    follows_centre = parameters.gravity and any(parameters.dark_matter)
    return Sums(
        np.array([total, kinetic, own, external, *momentum, unresolved, len(scatterers)]),
        scatterers.min(initial=np.inf),
        scatterers.max(initial=0.0),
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
        bool(sums.heaviest > 1.01 * sums.lightest),
        sums.largest_kernel,
        int(scatterers),
        *centre.measure(sums.deepest, period),
    )
