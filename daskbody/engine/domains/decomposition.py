"""Cuts a Hilbert curve into the domains of the chunks, from a sample of the work.

Equal total work is not enough: a step lasts as long as its busiest chunk needs, and in most steps only the
particles with short steps are active. So where it pays, the busiest stretches of the curve are shared out
among all chunks on their own, as GADGET-4 does with several segments for each process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskbody.engine.chunk import Chunk, wrapped
from daskbody.engine.sorting import Cube, hilbert_keys

_SAMPLES = 1024  # of each chunk
SCATTERING_COST = 1.0  # of a particle update, beside gravity's 1
_STRETCH = 32  # samples that count as equally busy
_TIERS = ((), (1 / 2,), (1 / 4,), (1 / 8,), (1 / 16,), (1 / 16, 1 / 4))  # shares of the work, busiest first
_LEAST_SHARE = 0.5  # of an equal one, since the other chunks' memory must hold the rest
_TIER_COST = 0.12  # what the boundaries of one more tier add to a step


@dataclass(frozen=True)
class Decomposition:
    particles: tuple[int, ...] = ()  # by chunk, and then by island
    work: tuple[float, ...] = ()  # by chunk: the expected cost of a top step, in gravity's particle updates
    rounds: tuple[tuple[int, int, int], ...] = ()  # (b, p, q): chunks p and q met in round b of the last step
    cube: Cube | None = None  # of the Hilbert curve
    updates_at_cut: int | None = None  # the run's count when particles last migrated
    bounds: tuple[int, ...] = ()  # the keys at which one segment of the curve ends and the next begins
    owners: tuple[int, ...] = (0,)  # by segment
    tiers: tuple[float, ...] = ()  # one of _TIERS
    islands: int = 0

    @property
    def chunks(self) -> int:
        return len(self.particles) - self.islands

    def owners_of(self, position: np.ndarray, period: float, threads: int) -> np.ndarray:
        if self.cube is None:
            return np.zeros(position.shape[1], np.int32)
        keys = hilbert_keys(wrapped(position, period), self.cube, threads)
        return np.array(self.owners, np.int32)[
            np.searchsorted(np.array(self.bounds, np.int64), keys, side="right")
        ]


@dataclass(frozen=True)
class WorkSample:
    """Particles that each stand for an equal share of a chunk's work."""

    position: np.ndarray
    level: np.ndarray  # each takes 2**level steps in a top step
    work: float  # of each
    corners: np.ndarray  # (3, 2)


def sample_work(chunk: Chunk, top_step: float, shortest: float, period: float) -> WorkSample | None:
    """A particle that wants a step below `shortest` will take it in an island."""
    if not len(chunk):
        return None
    part = slice(None, None, len(chunk) // (32 * _SAMPLES) + 1)
    steps = np.maximum(top_step / np.maximum(chunk.wanted[part], shortest or np.inf, dtype=np.float64), 1)
    level = np.ceil(np.log2(np.nan_to_num(steps, nan=1.0)))
    work = np.cumsum(2**level * np.where(chunk.kernel_size[part] > 0, 1 + SCATTERING_COST, 1)) * part.step
    chosen = np.searchsorted(work, (np.arange(_SAMPLES) + 0.5) * (work[-1] / _SAMPLES))
    position = chunk.position[:, part]
    corners = np.column_stack([position.min(axis=1), position.max(axis=1)])
    return WorkSample(
        wrapped(position[:, chosen], period), level[chosen].astype(np.uint8), work[-1] / _SAMPLES, corners
    )


def cut(
    old: Decomposition,
    samples: Sequence[WorkSample | None],
    chunks: int,
    period: float,
    in_islands: np.ndarray | None = None,
) -> Decomposition:
    """With new domains for so many chunks. Each one's worker may have other work `in_islands` too."""
    found = [sample for sample in samples if sample]
    if chunks == 1:
        return replace(old, cube=None, bounds=(), owners=(0,), tiers=())
    if not found:
        return old
    position = np.concatenate([sample.position for sample in found], axis=1)
    work = np.repeat([sample.work for sample in found], _SAMPLES)
    corners = np.concatenate([sample.corners for sample in found], axis=1)
    cube = (0.0, 0.0, 0.0, period) if period else _cube(position, work, corners, old.cube)
    keys = hilbert_keys(np.ascontiguousarray(position), cube, 1)
    order = np.argsort(keys, kind="stable")
    keys, work, level = keys[order], work[order], np.concatenate([sample.level for sample in found])[order]

    other = np.zeros(chunks) if in_islands is None else in_islands * _mean_over_typical(work, level)
    shares = np.maximum((work.sum() + other.sum()) / chunks - other, _LEAST_SHARE * work.sum() / chunks)
    choices = {
        tiers: _owners(work, level, tiers, shares / shares.sum())
        for tiers in _TIERS[: len(_TIERS) if level.any() else 1]
    }
    # Other tiers would move many particles, so the old ones stay unless those are clearly better.
    cost = {
        tiers: _duration(work, level, owner, chunks)
        * (1 + _TIER_COST * len(tiers))
        * (0.95 if tiers == old.tiers else 1)
        for tiers, owner in choices.items()
    }
    tiers = min(cost, key=cost.__getitem__)
    starts = np.append(0, np.flatnonzero(np.diff(choices[tiers])) + 1)
    bounds, owners = keys[starts[1:]].tolist(), choices[tiers][starts].tolist()
    return replace(old, cube=cube, bounds=tuple(bounds), owners=tuple(owners), tiers=tiers)


def _owners(work: np.ndarray, level: np.ndarray, tiers: tuple[float, ...], shares: np.ndarray) -> np.ndarray:
    """For samples in the curve's order: each tier is cut into the chunks' shares of its work."""
    busy = np.repeat(level.reshape(-1, _STRETCH).mean(axis=1), _STRETCH)
    tier = np.searchsorted(_quantiles(-busy, work, np.array(tiers)), -busy)
    owner = np.empty(len(work), np.int64)
    for members in (tier == k for k in np.unique(tier)):
        before = np.cumsum(work[members]) - work[members] / 2
        owner[members] = np.searchsorted(np.cumsum(shares)[:-1], before / work[members].sum())
    return owner


def _steps(
    work: np.ndarray, level: np.ndarray, owner: np.ndarray, chunks: int
) -> tuple[np.ndarray, np.ndarray]:
    """By the longest level that ends in a step: each chunk's work in it, and how many a top step has."""
    levels = int(level.max()) + 1
    on_level = np.bincount(owner * levels + level, work / 2.0**level, chunks * levels).reshape(chunks, levels)
    return np.cumsum(on_level[:, ::-1], axis=1)[:, ::-1], np.maximum(2.0 ** np.arange(-1, levels - 1), 1)


def _duration(work: np.ndarray, level: np.ndarray, owner: np.ndarray, chunks: int) -> float:
    """Of a top step, if each of its steps lasts as long as its busiest chunk needs."""
    active, steps = _steps(work, level, owner, chunks)
    return float((active.max(axis=0) * steps).sum())


def _mean_over_typical(work: np.ndarray, level: np.ndarray) -> float:
    """The work of the mean step, over that of the steps in which most work is done.

    Islands cost the same in every step. Their workers are best relieved by what evens out those large ones.
    """
    (active,), steps = _steps(work, level, np.zeros(len(work), np.int64), 1)
    return float(np.average(active, weights=steps) / _quantiles(active, active * steps, 0.5))


def _quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    return values[order[np.searchsorted(np.cumsum(weights[order]), shares * weights.sum())]]


def _cube(position: np.ndarray, work: np.ndarray, corners: np.ndarray, old: Cube | None) -> Cube:
    """A cube about the middle of the work, so that the first cuts divide a halo's busy core too.

    A new cube is a new curve and moves many particles, so the old one stays while it fits.
    """
    middle = np.array([_quantiles(coordinate, work, 0.5) for coordinate in position])
    half = float(np.abs(corners - middle[:, None]).max()) or 1.0
    if old:
        centre = np.array(old[:3]) + old[3] / 2
        extent = _quantiles(np.abs(position - middle[:, None]).max(axis=0), work, 0.5)
        fits = np.abs(corners - centre[:, None]).max() < old[3] / 2 < 16 * half
        if fits and np.abs(middle - centre).max() < extent / 4:
            return old
    x, y, z = (middle - 2 * half).tolist()
    return x, y, z, 4 * half
