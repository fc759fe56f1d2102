"""The density and velocity dispersion in the centre of the deepest potential well, while a run goes on."""

from collections.abc import Sequence

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters

INNERMOST = 200  # particles, as in `ds.nbody.central_density`
_CANDIDATES = 1024
_POTENTIAL, _MASS, _POSITION, _VELOCITY = 0, 1, slice(2, 5), slice(5, 8)


def deepest_in(chunk: Chunk, part: slice, parameters: Parameters) -> np.ndarray:
    """Rows of the dark-matter particles that lie deepest in the particles' own potential."""
    counts = np.array(parameters.dark_matter)[chunk.species[part]] & (chunk.mass[part] > 0)
    depth = np.where(counts, chunk.potential[part], np.inf)
    chosen = (
        np.argpartition(depth, _CANDIDATES)[:_CANDIDATES]
        if len(depth) > _CANDIDATES
        else np.arange(len(depth))
    )
    chosen = part.start + np.sort(chosen[counts[chosen]])
    return np.vstack(
        [chunk.potential[chosen], chunk.mass[chosen], chunk.position[:, chosen], chunk.velocity[:, chosen]]
    ).T


def deepest_of(parts: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.concatenate([np.empty((0, 8)), *parts])
    return rows[np.argsort(rows[:, _POTENTIAL], kind="stable")[:_CANDIDATES]]


def phase_space(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' positions and velocities."""
    return rows[:, _POSITION], rows[:, _VELOCITY]


def measure(rows: np.ndarray, period: float) -> tuple[float | None, float | None]:
    """From `deepest_of` all particles: the innermost ones' mean density, and their 1-D dispersion."""
    if len(rows) < INNERMOST:
        return None, None
    mass, offset = rows[:, _MASS], rows[:, _POSITION] - rows[0, _POSITION]
    offset -= period * np.rint(offset / period) if period else 0
    for count in (800, 600, 400, 400, 300, 300):  # a shrinking sphere, from the deepest particle
        inner = np.argsort(np.einsum("na,na->n", offset, offset), kind="stable")[:count]
        offset -= np.average(offset[inner], axis=0, weights=mass[inner])
    radius = np.linalg.norm(offset, axis=1)
    order = np.argsort(radius, kind="stable")
    inner, edge = order[: INNERMOST - 1], order[INNERMOST - 1]
    if not radius[edge]:
        return None, None
    # Without the particle on the edge the estimate is unbiased (Casertano & Hut 1985, ApJ 298, 80).
    velocity = rows[inner, _VELOCITY] - np.average(rows[inner, _VELOCITY], axis=0, weights=mass[inner])
    variance = np.average((velocity**2).sum(axis=1), weights=mass[inner]) / 3
    return float(mass[inner].sum() / (4 * np.pi / 3 * radius[edge] ** 3)), float(np.sqrt(variance))
