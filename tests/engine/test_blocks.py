"""A long list of boundary pairs, scattered block by block."""

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, assert_bitwise_equal, begin, by_id, evolve

from daskbody.engine.scattering import blocks
from daskbody.engine.scattering import pairs as lists


def gas(threads):
    rng = np.random.default_rng(1)
    scattering = {"model": "frequent", "sigma_transfer": "20 cm^2/g", "pairs": "all", "neighbours": 16}
    settings = {"gravity": NO_GRAVITY, "box": {"size": "10 kpc"}, "time": {"step": "0.001 Gyr"}}
    start = rng.random((4000, 3)) * 10, rng.normal(0, 50, (4000, 3)), 1e7
    return begin(*start, chunks=3, threads=threads, scattering=scattering, **settings)


def draws_of_one_step(monkeypatch):
    """The random bits of every pair that is scattered, and how many lists they come in."""
    draws, collide = [], lists.collide
    with monkeypatch.context() as patch:
        patch.setattr(
            lists, "collide", lambda pairs, *rest: draws.append(pairs.draw.copy()) or collide(pairs, *rest)
        )
        evolve(*gas(1), 0.001)
    return np.sort(np.concatenate(draws)), len(draws)


def test_blocks_scatter_the_same_pairs_conserve_and_do_not_depend_on_threads(monkeypatch):
    whole, few = draws_of_one_step(monkeypatch)
    monkeypatch.setattr(blocks, "_FEWEST_PAIRS", 100)
    in_blocks, many = draws_of_one_step(monkeypatch)
    assert many > few + 100
    np.testing.assert_array_equal(in_blocks, whole)

    before, ends = by_id(gas(1)[1])["velocity"], [evolve(*gas(threads), 0.003) for threads in (1, 4)]
    assert_bitwise_equal(*ends)
    after = by_id(ends[1])["velocity"]
    assert (after**2).sum() == pytest.approx((before**2).sum(), rel=1e-12)
    assert abs(after - before).mean() > 1
    np.testing.assert_allclose(after.sum(axis=0), before.sum(axis=0), atol=1e-8)
