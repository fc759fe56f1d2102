"""The pairs that the real graph visits, against a brute-force search."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, begin, by_id, distances, hernquist_positions, overlap_integral

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.engine import step
from daskbody.engine.scattering import pairs as encounters
from daskbody.execution.executor import ThreadedExecutor
from daskbody.kernels.overlap import SELF_OVERLAP

COUNT, NEIGHBOURS, SIGMA = 700, 16, 30.0
# Unequal in the tenth digit, so that a mass tells the spy below which particle it has.
MASS = 1e7 * (1 + 1e-10 * np.arange(COUNT))


def clumpy(periodic, chunks, pairs="all", executor=None, seed=0):
    """Dense and thin places, which fall into several time bins. The box's clump sits on its corner."""
    rng = np.random.default_rng(7)
    position, velocity = hernquist_positions(rng, COUNT, 2.0), rng.normal(0, 60, (COUNT, 3))
    space = {"gravity": {"softening": "0.3 kpc"}}
    if periodic:
        position[: COUNT // 2] = rng.random((COUNT // 2, 3)) * 20
        position, space = position % 20, {"gravity": NO_GRAVITY, "box": {"size": "20 kpc"}}
    scattering = {
        "model": "frequent",
        "sigma_transfer": f"{SIGMA} cm^2/g",
        "pairs": pairs,
        "neighbours": NEIGHBOURS,
    }
    species = (np.arange(COUNT) % 7 == 0).astype(np.uint8)
    return begin(
        position,
        velocity,
        MASS,
        chunks=chunks,
        species=species,
        scattering=scattering,
        executor=executor,
        seed=seed,
        **space,
    )


@pytest.fixture
def visits(monkeypatch):
    """Every (id, id, exposure) that reaches the scattering kernel."""
    seen, collide = [], encounters.collide

    def spy(pairs, velocity, mass, *rest):
        ids = np.searchsorted(MASS, mass)
        a, b = ids[pairs.first], ids[pairs.second]
        seen.extend(
            zip(np.minimum(a, b).tolist(), np.maximum(a, b).tolist(), pairs.exposure.tolist(), strict=True)
        )
        collide(pairs, velocity, mass, *rest)

    monkeypatch.setattr(encounters, "collide", spy)
    return seen


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("chunks", range(1, 10))
def test_all_pairs_are_visited_once_and_for_the_time_since_they_last_could_be(chunks, periodic, visits):
    executor, state = clumpy(periodic, chunks)
    end, last_active, mixed, crossed = 7 * state.pace.step, np.zeros(COUNT), 0, 0
    while state.clock.time < end:
        visits.clear()
        state = step.advance(executor, state, end)
        now = by_id(state)
        size, active = now["kernel_size"].astype(float), now["step"] <= state.clock.longest_active
        apart, scatters = distances(now["position"], 20 * periodic), now["species"] == 0
        np.testing.assert_allclose(
            size[active & scatters], np.sort(apart[active & scatters][:, scatters])[:, NEIGHBOURS], rtol=2e-5
        )

        eligible = np.triu((active[:, None] | active) & scatters[:, None] & scatters, 1)
        reach = size[:, None] + size
        times = Counter(visit[:2] for visit in visits)
        assert set(times.values()) == {1}
        # The search is in float32, so it may judge either way within 1e-5 of the edge, where Λ < 1e-30.
        surely, maybe = (
            set(map(tuple, np.argwhere(eligible & (apart < reach * edge)).tolist()))
            for edge in (1 - 1e-5, 1 + 1e-5)
        )
        assert surely <= set(times) <= maybe

        close = [visit for visit in visits if apart[visit[:2]] < 0.5 * reach[visit[:2]]]
        for a, b, exposure in close[:: len(close) // 8 + 1]:
            since = (state.clock.time - max(last_active[a], last_active[b])) * KM_PER_S
            assert exposure == pytest.approx(
                1e7 * overlap_integral(apart[a, b], size[a], size[b], 60) * since, rel=5e-3
            )
        last_active[active] = state.clock.time
        mixed += any(active[a] != active[b] for a, b in times)
        crossed += len(state.layout.rounds)
    assert mixed
    assert bool(crossed) == (chunks > 1)


def test_sampled_pairs_carry_the_exposure_of_all_pairs(visits):
    def exposure(pairs, seed):
        executor, state = clumpy(True, 2, pairs, seed=seed)
        visits.clear()
        step.advance(executor, state, 1e-7)
        size = by_id(state)["kernel_size"]
        return sum(value * min(size[a], size[b]) ** 3 for a, b, value in visits)  # thin places count too

    sampled = np.array([exposure("sampled", seed) for seed in range(60)])
    noise = sampled.std() / np.sqrt(len(sampled))
    assert noise < 0.005 * sampled.mean()
    assert sampled.mean() == pytest.approx(exposure("all", 0), abs=4 * noise)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("chunks", [1, 5])
def test_the_first_step_obeys_the_scattering_limit_over_all_partners(chunks, periodic):
    now = by_id(clumpy(periodic, chunks, "sampled")[1])
    size, scatters = now["kernel_size"].astype(float), now["species"] == 0
    partners = (distances(now["position"], 20 * periodic) < size[:, None] + size) & scatters
    fastest = np.where(partners, distances(now["velocity"]), 0).max(axis=1)[scatters] * KM_PER_S
    limit = 0.04 * size[scatters] ** 3 / (MASS[scatters] * SELF_OVERLAP * SIGMA * CM2_PER_G * fastest)
    ratio = now["wanted"][scatters] / limit
    assert ratio.max() < 1 + 1e-5
    assert np.count_nonzero(ratio > 1 - 1e-5) > 10  # and it is the limit that binds


class Recorder(ThreadedExecutor):
    graphs = ()

    def compute(self, graph, keep=(), fetch=()):
        self.graphs += (graph,)
        return super().compute(graph, keep, fetch)


@pytest.mark.parametrize("chunks", [2, 6, 9])
def test_no_boundary_block_has_two_owners(chunks):
    executor, state = clumpy(True, chunks, executor=Recorder(1))
    state = step.advance(executor, state, 1e-7)
    tasks = executor.graphs[-1].tasks
    meetings = [key for key in tasks if key[0] == "meet"]
    for chunk in range(chunks):  # The tasks that may change its block form one chain, which ends at home.
        owners = [key for key in tasks if key[0] in ("meet", "rejoin") and chunk in key[2:]]
        assert owners[-1][0] == "rejoin"
        assert all(before in tasks[after].dependencies for before, after in pairwise(owners))
    for meeting in meetings:  # It waits for its two blocks and their last meetings, and for nothing else.
        assert all({*key[2:]} & {*meeting[2:]} for key in tasks[meeting].dependencies)
        assert len(tasks[meeting].dependencies) <= 4
    assert sorted(tuple(sorted(key[2:])) for key in meetings) == sorted(
        (p, q) for _, p, q in state.layout.rounds
    )
    assert all(p ^ q == b for b, p, q in state.layout.rounds)


def test_coincident_particles_get_a_kernel_of_finite_size():
    rng = np.random.default_rng(8)
    position = np.concatenate([np.full((300, 3), 5.0), rng.random((500, 3)) * 10])
    settings = {"gravity": NO_GRAVITY, "scattering": {"model": "rare", "sigma_total": "1 cm^2/g"}}
    for chunks in (1, 3):
        executor, state = begin(position, rng.normal(size=(800, 3)), 1e6, chunks=chunks, **settings)
        np.testing.assert_allclose(
            by_id(state)["kernel_size"][:300], np.sort(distances(position)[0, 300:])[63], rtol=1e-5
        )
        assert np.isfinite(by_id(step.advance(executor, state, 0.1))["velocity"]).all()
