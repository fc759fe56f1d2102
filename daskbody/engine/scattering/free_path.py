"""Finds the kernels that are larger than the mean free path, 1/Σ ρ σ_viscosity over a particle's channels.

Particles that follow one another in a chunk are neighbours. So the next one of the partner species gives that
species' density by its kernel size, and the local relative speed is the rms over 32 such pairs.
"""

from collections.abc import Sequence

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.kernels.tables import SPEEDS


def count_unresolved(chunk: Chunk, part: slice, members: Sequence[np.ndarray], parameters: Parameters) -> int:
    """`members` lists the places in `part` of each species' scatterers."""
    if parameters.scattering is None:
        return 0
    mass, size = chunk.mass[part], chunk.kernel_size[part]
    position, velocity = chunk.position[:, part], chunk.velocity[:, part]
    rates = [np.zeros(len(places)) for places in members]  # Σ m σ/h³ of the partners
    for channel in parameters.scattering.channels:
        for code, partner, _ in channel.sides():
            own, others = members[code], members[partner]
            if not (len(own) and len(others)):
                continue
            following = (
                np.roll(own, -1)
                if code == partner
                else others.take(np.searchsorted(others, own), mode="clip")
            )
            near = own if code == partner else following
            reach = size.take(near).astype(np.float64)
            rate = (
                mass.take(near)
                * _viscosity(channel.law.viscosity, velocity, own, following)
                / (reach * reach * reach)
            )
            if code != partner:
                apart = position.take(own, axis=1) - position.take(near, axis=1)
                rate *= np.einsum("an,an->n", apart, apart) < (size.take(own) + reach) ** 2
            rates[code] += rate
    limit = 4 * np.pi / (3 * parameters.scattering.neighbours)
    return sum(
        int(np.count_nonzero(rate * size.take(own) > limit)) for rate, own in zip(rates, members, strict=True)
    )


def _viscosity(table: np.ndarray, velocity: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    if len(table) == 1:
        return table
    squares = ((velocity.take(own, axis=1) - velocity.take(others, axis=1)) ** 2).sum(axis=0)
    starts = np.arange(0, len(own), 32)
    lengths = np.diff(starts, append=len(own))
    return np.repeat(np.interp(np.sqrt(np.add.reduceat(squares, starts) / lengths), SPEEDS, table), lengths)
