"""Fast particles in islands, against the same run without any."""

import json

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, assert_bitwise_equal, begin, by_id, direct_energy, evolve, plummer

from daskbody.core.constants import CM2_PER_G, KM_PER_S, G
from daskbody.engine import step
from daskbody.engine.chunk import from_arrays, to_arrays
from daskbody.engine.islands import slow_step
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import kernel_sizes
from daskbody.engine.start import from_checkpoint
from daskbody.engine.state import to_json
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted

HOST, CLUMP = 1500, 30
PLACES = np.array([[60.0, 0, 0], [0, -90, 10], [-70, 30, 40]])


def host_with_clumps(clumps, **options):
    """Each clump's dynamical time is 0.6 Myr, and the host's 170."""
    rng = np.random.default_rng(1)
    parts = [plummer(rng, HOST, 1e12, 50.0)]
    for place in PLACES[:clumps]:
        position, velocity = plummer(rng, CLUMP, 2e10, 0.3)
        parts.append((position + place, velocity + np.cross(place, [0, 0, 2.0])))
    position, velocity = map(np.concatenate, zip(*parts, strict=True))
    return begin(position, velocity, 1e12 / HOST, gravity={"softening": "0.1 kpc"}, **options)


def clump_of(state, number):
    now, part = by_id(state), slice(HOST + number * CLUMP, HOST + (number + 1) * CLUMP)
    return now["position"][part], now["velocity"][part], now["mass"][part]


@pytest.mark.parametrize("chunks", [1, 4])
def test_clumps_keep_their_energy_and_follow_the_orbits_that_they_have_without_islands(chunks, monkeypatch):
    executor, start = host_with_clumps(3, chunks=chunks)
    end = evolve(executor, start, 0.002)
    clumps = [
        np.bincount(ids[ids >= HOST] - HOST, minlength=3 * CLUMP).reshape(3, CLUMP).sum(axis=1)
        for ids in (held.payload.id for held in end.chunks[chunks:])
    ]
    assert np.max(clumps, axis=0).tolist() == [CLUMP] * 3  # each whole in one island
    assert np.count_nonzero(np.sum(clumps, axis=1)) == min(chunks, 3)
    monkeypatch.setattr(Parameters, "allows_islands", False)
    plain = evolve(*host_with_clumps(3), 0.002)
    assert plain.clock.steps > 30 * end.clock.steps
    for number in range(3):
        before, after, without = (clump_of(state, number) for state in (start, end, plain))
        assert sum(direct_energy(*after, 0.1)) == pytest.approx(sum(direct_energy(*before, 0.1)), rel=1e-3)
        change = without[1].mean(axis=0) - before[1].mean(axis=0)
        assert np.linalg.norm(after[1].mean(axis=0) - without[1].mean(axis=0)) < 0.02 * np.linalg.norm(change)


def test_a_heavy_body_is_in_the_island_of_the_tracer_that_orbits_it():
    position, velocity = plummer(np.random.default_rng(2), HOST, 1e12, 50.0)
    speed = np.sqrt(G * 1e10 / 0.1)
    position[:2], velocity[:2] = [[300, 0, 0], [300.1, 0, 0]], [[0, 0, 0], [0, speed, 0]]
    mass = np.append([1e10, 0], np.full(HOST - 2, 1e12 / HOST))
    executor, state = begin(position, velocity, mass, chunks=2, gravity={"softening": "0.01 kpc"})
    state = evolve(executor, state, 2 * 2 * np.pi * 0.1 / speed / KM_PER_S)
    assert any({0, 1} <= set(held.payload.id) for held in state.chunks[2:])
    np.testing.assert_allclose(np.diff(by_id(state)["position"][:2], axis=0), [[0.1, 0, 0]], atol=2e-3)


SCATTERING = {"model": "frequent", "sigma_transfer": "0.5 cm^2/g", "neighbours": 12}


def test_islands_give_the_same_bits_on_any_threads_and_from_a_checkpoint():
    executor, state = host_with_clumps(2, chunks=3, scattering=SCATTERING)
    state = evolve(executor, state, 0.0005)
    assert state.decomposition.islands > 1
    copies = [Persisted(held.key, from_arrays(to_arrays(held.payload))) for held in state.chunks]
    saved = json.loads(json.dumps(to_json(state)))
    direct = evolve(executor, state, 0.001)
    restored = from_checkpoint(executor, state.parameters, saved, copies)
    assert_bitwise_equal(direct, evolve(ThreadedExecutor(3), restored, 0.001))

    other = from_checkpoint(executor, state.parameters, saved, copies, 2)
    assert len(other.chunks) == 2
    np.testing.assert_array_equal(by_id(other)["velocity"], by_id(state)["velocity"])


def test_an_island_within_an_island_keeps_its_energy(monkeypatch):
    monkeypatch.setattr(slow_step, "_EAGER", 1)  # or an island this small would not have any
    depths, evolve_alone = set(), step._evolve_alone

    def note_depth(chunk, parameters, info):
        depths.add(info.parent is not None)
        return evolve_alone(chunk, parameters, info)

    monkeypatch.setattr(step, "_evolve_alone", note_depth)
    rng = np.random.default_rng(3)
    parts = plummer(rng, HOST, 1e12, 50.0), plummer(rng, 400, 2.7e11, 3.0), plummer(rng, 8, 5e9, 0.05)
    position, velocity = map(np.concatenate, zip(*parts, strict=True))
    position[HOST:] += [200, 0, 0]
    executor, start = begin(
        position, velocity, 1e12 / HOST, gravity={"softening": "0.02 kpc"}, scattering=SCATTERING
    )
    end = evolve(executor, start, 0.001)
    assert depths == {False, True}
    before, after = (
        direct_energy(now["position"][HOST:], now["velocity"][HOST:], 1e12 / HOST, 0.02)
        for now in map(by_id, (start, end))
    )
    assert sum(after) == pytest.approx(sum(before), rel=1e-3)


def test_an_island_that_takes_too_long_is_given_a_shorter_step(monkeypatch):
    """So that a task ends within seconds, whatever its particles do."""
    executor, state = host_with_clumps(1)
    whole = step.advance(executor, state, 0.002)
    limit = 0.5 * whole.islands.cost_per_gyr * whole.clock.time
    monkeypatch.setattr(slow_step, "OVERRUN", limit / slow_step.longest_task(HOST, 1))
    after = step.advance(executor, state, 0.002)
    assert 0 < after.islands.cost_per_gyr * after.clock.time < limit
    assert after.clock.time <= whole.clock.time / 4


@pytest.mark.parametrize("chunks", [1, 3])
def test_steps_that_are_cut_short_end_on_their_orbits(chunks):
    """Tracers on circles. A passive one's predicted velocity is off by (ω t)²/2, a closed step's by less."""
    radius = np.geomspace(1, 100, 200)
    angle, frequency = np.arange(200.0), np.sqrt(G * 1e10 / radius**3)

    def circles(time):
        phase = angle + frequency * time * KM_PER_S
        position = radius[:, None] * np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
        return np.vstack([position, [0, 0, 0]]), np.vstack(
            [np.cross([0, 0, 1], position) * frequency[:, None], [0, 0, 0]]
        )

    gravity = {"softening": "0.1 kpc", "step_rule": "acceleration"}
    executor, state = begin(*circles(0), np.append(np.zeros(200), 1e10), chunks=chunks, gravity=gravity)
    for _ in range(7):
        state = step.advance(executor, state, 0.3)
    cut = step.synchronise(executor, state)
    assert not state.clock.synchronised
    assert cut.clock.at_output
    assert cut.statistics.time == state.clock.time
    outer, exact = slice(100, 200), circles(state.clock.time)[1]
    errors = [np.abs(by_id(each)["velocity"] - exact)[outer].sum() for each in (cut, state)]
    assert errors[0] < 0.1 * errors[1]


def beam():
    rng = np.random.default_rng(5)
    position, velocity = rng.random((10_000, 3)) * [50, 10, 10], np.zeros((10_000, 3))
    position[0], velocity[0] = [3, 5, 5], [1000, 0, 0]
    scattering = {"model": "frequent", "sigma_transfer": "20 cm^2/g", "neighbours": 32}
    settings = {"gravity": NO_GRAVITY, "time": {"max_step": "0.04 Gyr"}, "scattering": scattering}
    return begin(position, velocity, 1e7, drag_only=True, **settings)


def test_a_particle_that_would_outrun_an_island_is_slowed_as_the_formula_says():
    """By drag alone through a cold gas, 1/v = 1/v₀ + ½ ρ σ t. It meets 600 partners: 4% of noise."""
    exponent = 0.5 * 2e7 * 20 * CM2_PER_G * 1000 * 0.04 * KM_PER_S
    way = by_id(evolve(*beam(), 0.04))["position"][0, 0] - 3
    assert way == pytest.approx(40.9 * np.log1p(exponent) / exponent, rel=0.16)


def test_a_slow_step_that_scatters_an_island_too_strongly_is_taken_again(monkeypatch):
    monkeypatch.setattr(Parameters, "allows_islands", True)
    monkeypatch.setattr(kernel_sizes, "_CROSSED", 1e9)  # or the beam's kernel would swell inside the island
    state = step.advance(*beam(), 0.04)
    assert state.islands.too_long < 0.04
    assert state.counters.splits == 0


def test_tasks_that_read_the_state_are_placed_where_its_chunks_and_islands_were_made():
    state = evolve(*host_with_clumps(2, chunks=3), 0.0005)
    assert state.decomposition.islands
    assert state.places == [held.key[2:] for held in state.chunks]
