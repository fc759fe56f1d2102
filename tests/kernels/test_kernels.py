"""Small kernels against their plain twins. The tree walks are tested through the engine."""

import itertools

import numba
import numpy as np
import pytest
from engine_rig import overlap_integral
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from daskbody.engine import sorting
from daskbody.engine.scattering.channels import make_law
from daskbody.kernels.interaction import EVENTS, STRONGEST
from daskbody.kernels.lanes import largest, splat
from daskbody.kernels.overlap import SELF_OVERLAP, overlap, overlap_table
from daskbody.kernels.pairs import Pairs
from daskbody.kernels.scattering import collide, new_round
from daskbody.kernels.tables import SPEEDS, ScatteringTables


@numba.njit
def looked_up(table, d, h_a, h_b):
    return largest(overlap(table, splat(np.float32(d * d)), splat(np.float32(h_a)), splat(np.float32(h_b))))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0, 1), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_the_table_gives_the_overlap_integral(closeness, h_a, h_b):
    d, peak = closeness * (h_a + h_b), overlap_integral(0, h_a, h_b)
    assert looked_up(overlap_table(), d, h_a, h_b) == pytest.approx(
        overlap_integral(d, h_a, h_b), abs=5e-4 * peak
    )


def test_a_kernel_overlaps_itself_as_the_time_step_assumes():
    assert overlap_integral(0, 1, 1, 600) == pytest.approx(SELF_OVERLAP, rel=2e-5)


def test_the_hilbert_curve_moves_one_cell_at_a_time():
    cells = np.array(list(itertools.product(range(16), repeat=3)), float)
    keys = sorting.hilbert_keys(np.ascontiguousarray(cells.T + 0.5), (0.0, 0.0, 0.0, 16.0), 1)
    assert (np.abs(np.diff(cells[np.argsort(keys)], axis=0)).sum(axis=1) == 1).all()


def scattered(relative, exposure, frequent=0.0, rare=0.0):
    """Independent pairs of equal masses. Returns their new relative velocities, and the tally."""
    count, isotropic = len(relative), ([0.0, 2.0], [[0.0, 1.0]])
    law = make_law(
        ScatteringTables(np.atleast_1d(frequent), np.atleast_1d(rare), *isotropic, 0.0, 0.0, np.inf)
    )
    first, draws = (
        np.arange(count, dtype=np.int32),
        np.random.default_rng(1).integers(2**31, size=count, dtype=np.int32),
    )
    velocity, tally = np.concatenate([relative, 0 * relative]).T.copy(), np.zeros(STRONGEST + 1)
    pairs = Pairs(first, first + count, draws, np.full(count, exposure, np.float32))
    collide(pairs, velocity, np.ones(2 * count), np.uint64(5), law, new_round(), tally)
    return (velocity[:, :count] - velocity[:, count:]).T, tally


def test_a_frequent_interaction_is_the_papers_drag_and_kick():
    before = np.random.default_rng(2).normal(0, 100, (5000, 3))
    after, _ = scattered(before, 1e-2, frequent=1 / (SPEEDS + 50))
    speed = np.linalg.norm(before, axis=1)
    drag = speed**2 / (speed + 50) * 1e-2 / 2  # eq. 9, over the mass and times the step
    change = (after - before) / 2
    along = np.einsum("na,na->n", change, before) / speed
    np.testing.assert_allclose(-along, drag, rtol=1e-4)
    np.testing.assert_allclose((change**2).sum(axis=1) - along**2, drag * (speed - drag), rtol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("turn", [0.01, 0.5])
def test_the_kick_has_no_favourite_direction(turn, sign):
    after, _ = scattered(np.tile([0, 0, sign * 1.0], (20_000, 1)), turn, frequent=1.0)
    assert stats.kstest(np.arctan2(after[:, 1], after[:, 0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


@pytest.mark.parametrize("chance", [0.05, 1.5])
def test_events_come_at_their_rate_and_are_isotropic(chance):
    after, tally = scattered(np.tile([0, 0, 1.0], (100_000, 1)), chance, rare=1.0)
    assert tally[EVENTS] == pytest.approx(1e5 * chance, abs=4 * np.sqrt(1e5 * chance))
    assert stats.kstest(after[after[:, 2] != 1, 2], "uniform", (-1, 2)).pvalue > 1e-3
