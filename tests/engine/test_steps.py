import json

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, assert_bitwise_equal, begin, by_id, evolve, hernquist_positions

from daskbody.core.constants import KM_PER_S, G
from daskbody.core.errors import RunError
from daskbody.engine import step
from daskbody.engine.chunk import from_arrays, to_arrays
from daskbody.engine.start import from_checkpoint
from daskbody.engine.state import to_json
from daskbody.engine.timeline import Clock
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted

FREQUENT = {"model": "frequent", "sigma_transfer": "20 cm^2/g"}
RARE = {"model": "rare", "sigma_total": "20 cm^2/g"}


def halo(count=4000, rule="tidal", **options):
    rng = np.random.default_rng(1)
    position, velocity = hernquist_positions(rng, count), rng.normal(0, 50, (count, 3))
    return begin(
        position, velocity, 1e11 / count, gravity={"softening": "0.5 kpc", "step_rule": rule}, **options
    )


def gas(scattering, mass=1e7, **options):
    rng = np.random.default_rng(2)
    space = {"gravity": NO_GRAVITY, "box": {"size": "10 kpc"}}
    return begin(
        rng.random((1500, 3)) * 10,
        rng.normal(3, 20, (1500, 3)),
        mass,
        scattering=scattering,
        **space,
        **options,
    )


def books(state):
    now = by_id(state)
    flow = now["velocity"] * now["mass"][:, None]
    return (flow * now["velocity"]).sum() / 2 + state.counters.dissipated_energy, flow.sum(axis=0)


@pytest.mark.parametrize("chunks", [1, 5])
@pytest.mark.parametrize(
    "scattering",
    [
        FREQUENT,
        RARE,
        FREQUENT | {"pairs": "all"},
        FREQUENT | {"energy_loss": 0.3},
        RARE | {"energy_loss": 0.3},
        {"model": "rutherford", "sigma_viscosity": "300 cm^2/g", "velocity_scale": "10 km/s"},
    ],
)
def test_scattering_conserves_energy_and_momentum(scattering, chunks):
    executor, start = gas(scattering, mass=np.random.default_rng(3).choice([1e7, 3e7], 1500), chunks=chunks)
    end = evolve(executor, start, 0.1)
    assert np.abs(by_id(end)["velocity"] - by_id(start)["velocity"]).mean() > 1
    assert books(end)[0] == pytest.approx(books(start)[0], rel=1e-12)
    np.testing.assert_allclose(books(end)[1], books(start)[1], rtol=1e-12)
    assert (end.counters.dissipated_energy > 0) == ("energy_loss" in scattering)


@pytest.mark.parametrize("sigma", [3e3, 1e30])
@pytest.mark.parametrize("model", ["frequent", "rare"])
def test_strong_interactions_are_split_and_still_conserve(model, sigma):
    executor, start = gas({"model": model, "sigma_transfer": f"{sigma} cm^2/g"}, time={"step": "0.01 Gyr"})
    end = evolve(executor, start, 0.01)
    assert books(end)[0] == pytest.approx(books(start)[0], rel=1e-12)
    assert end.counters.splits > 1000
    executor, start = gas({"model": model, "sigma_transfer": f"{sigma} cm^2/g"}, time={"step": "0.01 Gyr"})
    assert evolve(executor, start, end.counters.safe_step).counters.splits == 0


@pytest.mark.parametrize("chunks", [1, 3])
def test_threads_do_not_change_a_bit(chunks):
    one, three = (evolve(*halo(40_000, chunks=chunks, threads=n, scattering=FREQUENT), 0.002) for n in (1, 3))
    assert_bitwise_equal(one, three)


@pytest.mark.parametrize("chunks", [1, 3])
def test_a_step_leaves_its_input_alone_and_a_saved_state_goes_on_alike(chunks):
    executor, state = halo(chunks=chunks, scattering=RARE)
    state = step.advance(executor, state, 0.02)
    assert not state.clock.synchronised
    direct = evolve(executor, state, 0.02)
    copies = [Persisted(held.key, from_arrays(to_arrays(held.payload))) for held in state.chunks]
    restored = from_checkpoint(executor, state.parameters, json.loads(json.dumps(to_json(state))), copies)
    assert_bitwise_equal(direct, evolve(ThreadedExecutor(1), restored, 0.02))


def test_block_steps_are_plain_kick_drift_kick_for_a_pair():
    position, velocity = np.array([[5.0, 0, 0], [-5.0, 0, 0]]), np.array([[0, 30.0, 0], [0, -30.0, 0]])
    state = evolve(
        *begin(position, velocity, 1e10, gravity={"softening": "0.1 kpc"}, time={"step": "0.01 Gyr"}), 0.5
    )
    x, v, dt = position[0].copy(), velocity[0].copy(), 0.01 * KM_PER_S
    for _ in range(50):
        v -= dt / 2 * G * 1e10 * x / (4 * np.linalg.norm(x) ** 3)
        x += dt * v
        v -= dt / 2 * G * 1e10 * x / (4 * np.linalg.norm(x) ** 3)
    np.testing.assert_allclose(by_id(state)["position"][0], x, atol=1e-4 * np.linalg.norm(x))
    np.testing.assert_allclose(by_id(state)["velocity"][0], v, atol=1e-4 * np.linalg.norm(v))


def test_each_step_is_the_longest_power_of_two_that_gadgets_rule_allows():
    executor, start = halo(rule="acceleration")
    allowed = np.sqrt(2 * 0.025 * 0.5 / np.linalg.norm(by_id(start)["acceleration"], axis=1)) / KM_PER_S
    taken = by_id(step.advance(executor, start, 0.1))["step"] * 0.1
    assert len(np.unique(taken)) > 3
    np.testing.assert_allclose(taken, 0.1 / 2 ** np.ceil(np.log2(np.maximum(0.1 / allowed, 1))), rtol=1e-6)


def test_chunks_share_the_work_evenly_as_particles_move():
    state = evolve(*halo(8000, "acceleration", chunks=5, time={"max_step": "0.02 Gyr"}), 0.06)
    assert sum(state.decomposition.particles) == 8000
    assert max(state.decomposition.work) < 1.1 * np.mean(state.decomposition.work)


def test_another_chunk_count_keeps_every_particle():
    executor, state = halo(chunks=2)
    again = from_checkpoint(executor, state.parameters, to_json(state), list(state.chunks), 7)
    assert len(again.chunks) == 7
    np.testing.assert_array_equal(by_id(again)["velocity"], by_id(state)["velocity"])


def test_a_collapsed_step_names_the_particle():
    position = np.array([[0, 0, 0], [5, 0, 0], [5 + 1e-5, 0, 0.0]])
    executor, state = begin(position, 0 * position, [1, 1, 1e14], gravity={"softening": "1e-5 kpc"})
    with pytest.raises(RunError, match=r"particle [12] "):
        step.advance(executor, state, 1.0)


@pytest.mark.parametrize(
    ("length", "longest", "steps"), [(0.3, 0.1, 3), (0.31, 0.1, 4), (1.0, np.inf, 1), (0.07, 0.01, 7)]
)
def test_an_interval_is_cut_into_the_fewest_top_steps(length, longest, steps):
    clock = Clock().opened(length, longest)
    for _ in range(steps):
        assert not clock.at_output
        clock = clock.advanced(np.inf)
    assert clock.at_output
    assert clock.time == length
