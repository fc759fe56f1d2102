"""The tree's share of periodic gravity: Newton's field less that of the cloud which the mesh carries.

The cloud has a density ∝ (1 − w)³, with w = (r/r_cut)². Its field is a polynomial in w, and Newton's beyond
r_cut, where the tree's share is therefore exactly zero. A kernel that is given None for its `Split` is
compiled without any of this.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline
from .lanes import Lanes, where
from .tree import Vector


class Split(NamedTuple):
    cut: np.float32  # r_cut
    inverse: np.float32  # of that
    period: float
    lowest: Vector  # corners of a box around the sources, which may have drifted out of the periodic one
    highest: Vector


@inline
def _cloud(w: Lanes, split: Split) -> tuple[Lanes, Lanes]:
    """What stands for 1/r and 1/r³ inside the cloud."""
    depth = 315 / 128 + w * (-420 / 128 + w * (378 / 128 + w * (-180 / 128 + w * (35 / 128))))
    pull = 105 / 16 + w * (-189 / 16 + w * (135 / 16 - w * (35 / 16)))
    return depth * split.inverse, pull * (split.inverse * split.inverse * split.inverse)


@inline
def point_terms(r2: Lanes, inverse: Lanes, split: Split) -> tuple[Lanes, Lanes]:
    """What stands for 1/r and 1/r³ in an unsoftened pair. An `inverse` of zero leaves the pair out."""
    w = r2 * (split.inverse * split.inverse)
    (depth, pull), counts = _cloud(w, split), (w < 1.0) & (inverse > 0.0)
    return where(counts, inverse - depth, 0.0), where(counts, inverse * inverse * inverse - pull, 0.0)


@inline
def may_pass(r2: Lanes, split: Split) -> Lanes:
    """A top step takes particles a fraction of a mesh cell, so a pair that is further apart cannot meet."""
    return r2 * (split.inverse * split.inverse) < 1 / 16


@inline
def mesh_terms(r2: Lanes, inverse: Lanes, split: Split) -> tuple[Lanes, Lanes]:
    """The mesh's share of 1/r and 1/r³. A softened pair gets its softened field less this."""
    w = r2 * (split.inverse * split.inverse)
    depth, pull = _cloud(w, split)
    return where(w < 1.0, depth, inverse), where(w < 1.0, pull, inverse * inverse * inverse)


@inline
def node_terms(r2: Lanes, inverse: Lanes, dqd: Lanes, spread: Lanes, split: Split) -> tuple[Lanes, ...]:
    """Per unit mass of a node at d: the depth of its potential, and the factors of d and of −Qd in its pull.

    With ψ the split 1/r, the depth is ψ + Q_ij ∂i∂jψ/6 + ⟨r²⟩ ∇²ψ/6. The last term, with the node's `spread`
    ⟨r²⟩, is absent from Newton's field; here ∇²ψ = 315 (1 − w)³/16 r_cut³.
    """
    scale2, inverse2 = split.inverse * split.inverse, inverse * inverse
    w, scale3, inverse3 = r2 * scale2, scale2 * split.inverse, inverse2 * inverse
    (depth, pull), counts = _cloud(w, split), (w < 1.0) & (inverse > 0.0)
    along_q = inverse3 * inverse2 - (126 / 16 + w * (-180 / 16 + w * (70 / 16))) * scale2 * scale3
    from_q = (dqd * inverse2) * (2.5 * inverse3 * inverse2) - (dqd * scale2) * (
        11.25 - 8.75 * w
    ) * scale2 * scale3
    from_spread = (spread * scale2) * (315 / 16) * (1 - w) * (1 - w)
    depth = inverse - depth + 0.5 * dqd * along_q + from_spread * (1 - w) * (split.inverse / np.float32(6))
    along_d = inverse3 - pull + from_q + from_spread * scale3
    return where(counts, depth, 0.0), where(counts, along_d, 0.0), where(counts, along_q, 0.0)
