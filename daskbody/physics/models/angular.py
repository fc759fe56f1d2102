"""Laws that depend on the angle, and their split into a frequent and a rare part.

Angles are written as the turn t = 1 − cos θ, which keeps its digits where θ is small. Integrals over it are
taken in u = ln tan²(θ/2), in which a peak of any width, forward or backward, spans about one unit.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daskbody.kernels.tables import ANGLE_SPEEDS, ANGLE_STRIDE, SPEEDS, ScatteringTables
from daskbody.physics.models.model import CrossSections, Model

# Bins are narrow between two values of u, so that drawing uniformly within one changes the mean turn of a
# Rutherford tail by 4e-4. Beyond them they only have to carry the quadrature.
_NARROW, _WIDE = 0.05, 0.4
_FORWARD_END, _FORWARD_NARROW, _BACKWARD_NARROW, _BACKWARD_END = -44.0, -20.0, 4.0, 24.0
_GAUSS_NODES = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
_SPEEDS_AT_ONCE = 64  # keeps the temporaries in the cache


def _steps(start: float, stop: float, width: float) -> np.ndarray:
    """Equal steps of at most this width, from start up to but without stop."""
    return np.linspace(start, stop, max(int(np.ceil((stop - start) / width)), 0), endpoint=False)


@dataclass(frozen=True)
class Bins:
    """Bins of the turn, each with a two-point Gauss-Legendre rule."""

    edges: np.ndarray
    nodes: np.ndarray  # two to a bin, in a flat array
    weights: np.ndarray
    first_rare: int  # the index of the edge at the cut-off

    @classmethod
    def split_at(cls, cutoff_angle: float) -> "Bins":
        """Bins from 0 to 2, with one edge at the cut-off and one at a right angle."""
        cut = max(2 * np.log(np.tan(cutoff_angle / 2)), _FORWARD_END) if cutoff_angle else _FORWARD_END
        narrow = max(cut, _FORWARD_NARROW)
        small = _steps(_FORWARD_END, cut, _WIDE)
        u = np.concatenate([
            small,
            _steps(cut, narrow, _WIDE),
            _steps(narrow, 0.0, _NARROW),
            _steps(0.0, _BACKWARD_NARROW, _NARROW),
            _steps(_BACKWARD_NARROW, _BACKWARD_END, _WIDE),
            [_BACKWARD_END],
        ])  # fmt: skip
        width = np.diff(u)[:, None]
        at_nodes = u[:-1, None] + width * _GAUSS_NODES
        edges = 2 / (1 + np.exp(-u))
        edges[0], edges[-1] = 0.0, 2.0
        nodes = 2 / (1 + np.exp(-at_nodes))
        weights = width / 2 * nodes / (1 + np.exp(at_nodes))  # dt = t (1 − t/2) du
        return cls(edges, nodes.ravel(), weights.ravel(), len(small))


@dataclass(frozen=True, kw_only=True)
class AngularModel(Model):
    """A model given by dσ/dcos θ. A new one is a subclass that defines `differential`."""

    cutoff_angle: float  # rad
    energy_loss: float = 0.0
    identical: bool = True  # the two particles

    @abstractmethod
    def differential(self, speed: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """dσ/dcos θ in kpc²/Msun, for a column of speeds and a row of turns from 0 to 2."""

    def _integrands(self, speed: np.ndarray, bins: Bins) -> Iterator[np.ndarray]:
        """Each node's share of σ_total, for a block of speeds at a time."""
        for start in range(0, len(speed), _SPEEDS_AT_ONCE):
            block = speed[start : start + _SPEEDS_AT_ONCE, None]
            yield self.differential(block, bins.nodes[None, :]) * bins.weights

    def cross_sections(self, speed: np.ndarray) -> CrossSections:
        bins = Bins.split_at(0.0)
        t = bins.nodes
        weights = np.array(
            [np.ones_like(t), np.minimum(t, 2 - t) if self.identical else t, 1.5 * t * (2 - t)]
        )
        parts = [np.einsum("dn,sn->ds", weights, block) for block in self._integrands(speed, bins)]
        return CrossSections(*np.concatenate(parts, axis=1))

    def tables(self) -> ScatteringTables:
        """Below the cut-off, ½ ∫ sin²θ dσ acts as σ_transfer, so the split leaves the viscosity alone.

        Between unlike species it is ∫ (1 − cos θ) dσ, which leaves their drag alone. The idea of the split is
        that of Arido, Fischer & Garny (arXiv:2410.07175).
        """
        bins = Bins.split_at(self.cutoff_angle)
        split = 2 * bins.first_rare
        sine2 = bins.nodes * (2 - bins.nodes)
        by_node = np.concatenate(list(self._integrands(SPEEDS, bins)))
        small = np.einsum(
            "sn,n->s", by_node[:, :split], (sine2 if self.identical else 2 * bins.nodes)[:split]
        )
        large = np.einsum("sn,n->s", by_node[:, split:], sine2[split:])
        events = by_node[::ANGLE_STRIDE, split:]
        turns, cumulative = _angle_table(bins.edges[bins.first_rare :], events[:, ::2] + events[:, 1::2])
        lowest, highest = self.speed_range()
        return ScatteringTables(
            frequent=small / 2 if split else np.zeros(1),
            # The angles are tabulated more coarsely than the rates. Their small error goes into the number
            # of events, and not into the viscosity, which sets a halo's evolution.
            rare=large / _mean_sine2(turns, cumulative),
            turns=turns,
            cumulative=cumulative,
            energy_loss=float(self.energy_loss),
            lowest_speed=float(lowest),
            highest_speed=float(min(highest, SPEEDS[-1])),
        )


def _angle_table(edges: np.ndarray, by_bin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and the share of events below each, without the bins past the largest angle."""
    has_events = np.flatnonzero(by_bin.any(axis=1))
    if not has_events.size:
        return edges[[0, -1]], np.tile([0.0, 1.0], (len(by_bin), 1))
    used = np.flatnonzero(by_bin.any(axis=0))[-1] + 1
    # A speed between two rows may have events where one of the rows has none, so that row borrows angles.
    nearest = np.abs(np.arange(len(by_bin))[:, None] - has_events).argmin(axis=1)
    cumulative = np.cumsum(by_bin[has_events[nearest], :used], axis=1)
    cumulative = np.pad(cumulative / cumulative[:, -1:], [(0, 0), (1, 0)])
    return edges[: used + 1].copy(), np.ascontiguousarray(cumulative)


def _mean_sine2(turns: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    """The mean sin²θ of the events that the kernel draws, at each of SPEEDS."""
    low, high = turns[:-1], turns[1:]
    middle = (low + high) / 2
    in_bin = middle * (2 - middle) - (high - low) ** 2 / 12
    return np.interp(SPEEDS, ANGLE_SPEEDS, np.einsum("sb,b->s", np.diff(cumulative), in_bin))
