"""The pairs that the real graph visits, against a brute-force search."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from engine_rig import (
    NO_GRAVITY,
    begin,
    by_id,
    distances,
    hernquist_positions,
    limiting_speeds,
    overlap_integral,
)
from scipy.spatial import KDTree

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.engine import stages, step
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.scattering import pairs as lists
from daskbody.kernels.overlap import SELF_OVERLAP

COUNT, NEIGHBOURS, SIGMA = 700, 16, 30.0
# Unequal in the tenth digit, so that a mass tells the spy below which particle it has.
MASS = 1e7 * (1 + 1e-10 * np.arange(COUNT))
SCATTERS = np.arange(COUNT) % 7 != 0


def clumpy(periodic, chunks, pairs="all", seed=0, clumps=0):
    """Dense and thin places, which fall into several time bins. The box's clump sits on its corner."""
    rng = np.random.default_rng(7)
    position, velocity = hernquist_positions(rng, COUNT, 2.0), rng.normal(0, 60, (COUNT, 3))
    space = {"gravity": {"softening": "0.3 kpc"}}
    if periodic:
        position[: COUNT // 2] = rng.random((COUNT // 2, 3)) * 20
        space = {"gravity": NO_GRAVITY, "box": {"size": "20 kpc"}}
    for clump in range(clumps):
        position[40 * clump : 40 * clump + 40] = rng.normal(0, 0.1, (40, 3)) + 5 * (clump + 1)
    scattering = {
        "model": "frequent",
        "sigma_transfer": f"{SIGMA} cm^2/g",
        "pairs": pairs,
        "neighbours": NEIGHBOURS,
    }
    position = position % 20 if periodic else position
    species = (~SCATTERS).astype(np.uint8)
    return begin(
        position, velocity, MASS, chunks=chunks, species=species, scattering=scattering, seed=seed, **space
    )


@dataclass
class Moment:
    """All that happened at one time, in the run or inside one island."""

    time: float
    inside: bool
    particles: dict  # by id: position, kernel size, whether it is active, and the island that it is in
    visits: list  # id, id, exposure


@pytest.fixture
def moments(monkeypatch):
    """What the particles were when they scattered, and every pair that reached the kernel."""
    seen, collide, scatter = {}, lists.collide, stages.kick_and_scatter

    def moment(parameters, info):
        key = parameters.seed, info.now.ticks
        return seen.setdefault(key, Moment(info.now.time, info.parent is not None, {}, []))

    def note_particles(own, *rest):
        (parameters, info), chunk = rest[-2:], own.chunk
        island = own.number if own.number >= info.chunks else -1
        for k, particle in enumerate(chunk.id.tolist() if info.duration else ()):
            active = chunk.step[k] <= info.longest_active
            moment(parameters, info).particles[particle] = (
                chunk.position[:, k],
                chunk.kernel_size[k],
                active,
                island,
            )
        return scatter(own, *rest)

    def note_pairs(pairs, particles, parameters, info):
        ids = np.searchsorted(MASS, particles.mass)
        a, b = ids[pairs.first], ids[pairs.second]
        visits = zip(
            np.minimum(a, b).tolist(), np.maximum(a, b).tolist(), pairs.exposure.tolist(), strict=True
        )
        moment(parameters, info).visits.extend(visits)
        return collide(pairs, particles, parameters, info)

    monkeypatch.setattr(lists, "collide", note_pairs)
    monkeypatch.setattr(stages, "kick_and_scatter", note_particles)
    return seen


def check_moment(moment, period, last_chance):
    """`last_chance` holds, for each pair, the time at which it last was due. Returns the number of visits."""
    ids = np.array(sorted(moment.particles))
    position, size, active, island = map(np.array, zip(*(moment.particles[k] for k in ids), strict=True))
    size, apart = size.astype(float), distances(position, period)
    due = np.triu((active[:, None] | active) & ((island[:, None] != island) | (island < 0)), 1)
    eligible, reach = due & (size[:, None] * size > 0), size[:, None] + size
    visits = [(*np.searchsorted(ids, visit[:2]).tolist(), visit[2]) for visit in moment.visits]
    times = Counter(visit[:2] for visit in visits)
    assert set(times.values()) <= {1}
    # The search is in float32, so it may judge either way within 1e-5 of the edge, where Λ < 1e-30.
    surely, maybe = (
        set(map(tuple, np.argwhere(eligible & (apart < reach * edge)).tolist()))
        for edge in (1 - 1e-5, 1 + 1e-5)
    )
    assert surely <= set(times) <= maybe

    close = [visit for visit in visits if apart[visit[:2]] < 0.5 * reach[visit[:2]]]
    for a, b, exposure in close[:: len(close) // 6 + 1]:
        since = (moment.time - last_chance[ids[a], ids[b]]) * KM_PER_S
        assert exposure == pytest.approx(
            1e7 * overlap_integral(apart[a, b], size[a], size[b], 60) * since, rel=5e-3
        )
    first, second = np.nonzero(due)
    last_chance[ids[first], ids[second]] = moment.time
    return len(visits)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("chunks", "clumps"), [(1, 0), (1, 2), (2, 0), (3, 3), (6, 3), (9, 0), (19, 1)])
def test_all_pairs_are_visited_once_and_for_the_time_since_they_last_could_be(
    chunks, clumps, periodic, moments
):
    executor, state = clumpy(periodic, chunks, clumps=clumps)
    end, last_chance = (24 if clumps else 7) * state.wanted.shortest, np.zeros((COUNT, COUNT))
    visits, crossed, islands = Counter(), 0, 0
    while state.clock.time < end:
        moments.clear()
        state = step.advance(executor, state, end)
        for moment in sorted(moments.values(), key=lambda moment: moment.time):
            visits[moment.inside] += check_moment(moment, 20 * periodic, last_chance)
        crossed += len(state.decomposition.rounds)
        islands = max(islands, np.count_nonzero(state.decomposition.particles[chunks:]))
    np.testing.assert_allclose(last_chance[np.triu_indices(COUNT, 1)], end, rtol=1e-9)
    assert visits[False]
    assert bool(crossed) == (chunks > 1)
    if clumps:
        assert visits[True]
        assert islands >= min(clumps, chunks, 2)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("chunks", [1, 2, 7])
def test_a_kernel_reaches_the_kth_neighbour_at_the_start_and_after_each_top_step(chunks, periodic):
    executor, state = clumpy(periodic, chunks)
    for _ in range(2):
        now = by_id(state)
        apart = distances(now["position"][SCATTERS], 20 * periodic)
        np.testing.assert_allclose(now["kernel_size"][SCATTERS], np.sort(apart)[:, NEIGHBOURS], rtol=2e-5)
        state = step.advance(executor, state, state.clock.time + state.wanted.shortest)


def test_sampled_pairs_carry_the_exposure_of_all_pairs(moments):
    def exposure(pairs, seed):
        executor, state = clumpy(True, 2, pairs, seed=seed)
        moments.clear()
        step.advance(executor, state, 1e-7)
        size, (moment,) = by_id(state)["kernel_size"], moments.values()
        return sum(
            value * min(size[a], size[b]) ** 3 for a, b, value in moment.visits
        )  # thin places count too

    sampled = np.array([exposure("sampled", seed) for seed in range(60)])
    noise = sampled.std() / np.sqrt(len(sampled))
    assert noise < 0.005 * sampled.mean()
    assert sampled.mean() == pytest.approx(exposure("all", 0), abs=4 * noise)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("chunks", [1, 5])
def test_the_first_step_obeys_the_scattering_limit_over_all_partners(chunks, periodic):
    now = by_id(clumpy(periodic, chunks, "sampled")[1])
    size = now["kernel_size"].astype(float)
    partners = (distances(now["position"], 20 * periodic) < size[:, None] + size) & SCATTERS
    fastest = limiting_speeds(now["velocity"], MASS, partners & SCATTERS[:, None])[:, SCATTERS] * KM_PER_S
    limit = 0.04 * size[SCATTERS] ** 3 / (MASS[SCATTERS] * SELF_OVERLAP * SIGMA * CM2_PER_G * fastest)
    plain, with_floor = now["wanted"][SCATTERS] / limit
    assert plain.max() < 1 + 1e-5
    assert np.count_nonzero(abs(with_floor - 1) < 1e-4) > 10  # and it is the limit that binds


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


def test_a_few_particles_apart_from_their_chunk_do_not_ask_for_all_ghosts(monkeypatch):
    """One chunk has a rod of gas. The other has a distant rod, and 50 particles at the tip of the first."""
    counts, join = [], ghosts.join

    def note(*given):
        joined = join(*given)
        counts.append(len(joined.address) if joined else 0)
        return joined

    monkeypatch.setattr(ghosts, "join", note)
    monkeypatch.setattr(Decomposition, "owners_of", lambda _, position, *__: (position[2] < 0.2).astype(int))
    position = np.random.default_rng(8).random((6000, 3)) * [1, 1, 20]
    position[:1000] -= 100
    scattering = {"model": "frequent", "sigma_transfer": "1 cm^2/g", "neighbours": 128}
    settings = {"gravity": NO_GRAVITY, "time": {"step": "1 Gyr"}, "scattering": scattering}
    _, state = begin(position, 0 * position, 1.0, chunks=2, **settings)
    assert 0 < max(counts) < 2500  # of 5,000
    exact = KDTree(position).query(position, [129])[0][:, 0]
    np.testing.assert_allclose(by_id(state)["kernel_size"], exact, rtol=1e-5)
