"""Dynamical friction in one chunk or island: slows the satellite's bound particles, and sums over them.

It acts at each step of the whole run, on active and passive particles alike. The satellite thus slows as
one body, whatever steps its particles take.
"""

import numpy as np

from daskbody.core.constants import SPLINE_SUPPORT, G
from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.hosts.satellite import SUMS, FrictionKick
from daskbody.execution.threads import parallel_map

_PIECE = 32768  # particles: sums are taken over fixed pieces, so that threads cannot change their rounding


def _binding_energy(chunk: Chunk, part: slice, frame: np.ndarray) -> np.ndarray:
    """Per unit mass, and zero if unbound. A particle's own softened mass counts, so a lone one is bound."""
    relative = chunk.velocity[:, part] - frame[:, None]
    depth = G * SPLINE_SUPPORT * chunk.mass[part] / chunk.support[part] - chunk.potential[part]
    return np.maximum(depth - np.einsum("an,an->n", relative, relative) / 2, 0)


def _pieces(chunk: Chunk) -> list[slice]:
    return [slice(start, start + _PIECE) for start in range(0, len(chunk), _PIECE)]


def slow_down(own: ChunkInStep, friction: FrictionKick, threads: int) -> None:
    chunk, change = own.chunk, np.array(friction.change)[:, None]

    def slow(part: slice) -> np.ndarray:
        bound = _binding_energy(chunk, part, np.array(friction.velocity)) > 0
        momentum = change * (chunk.mass[part] * bound)
        work = (momentum * (chunk.velocity[:, part] + change / 2)).sum()
        chunk.velocity[:, part] += change * bound
        return np.append(momentum.sum(axis=1), work)

    if change.any():
        gains = parallel_map(slow, _pieces(chunk), threads)
        own.counters += Counters.of_host_gains(sum(gains, np.zeros(4)))


def bound_sums(chunk: Chunk, friction: FrictionKick, threads: int) -> np.ndarray:
    """For `Satellite.of_sums`, once friction has acted."""

    def add_up(part: slice) -> np.ndarray:
        weight = chunk.mass[part] * _binding_energy(chunk, part, np.add(friction.velocity, friction.change))
        moments = (np.einsum("an,n->a", rows[:, part], weight) for rows in (chunk.position, chunk.velocity))
        return np.hstack([chunk.mass[part][weight > 0].sum(), weight.sum(), *moments])

    return sum(parallel_map(add_up, _pieces(chunk), threads), np.zeros(SUMS))
