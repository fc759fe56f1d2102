"""The default steps, on few-body problems against an adaptive integrator and on small haloes."""

from dataclasses import replace

import numpy as np
import pytest
from engine_rig import begin, by_id, direct_energy, evolve, plummer
from scipy.integrate import solve_ivp

from daskbody.core.constants import KM_PER_S, G
from daskbody.engine import step
from daskbody.engine.scattering import deflected, pairs
from daskbody.engine.timeline import Clock
from daskbody.physics import timestep


def integrated(position, velocity, mass, end):
    """Positions and velocities of point masses."""

    def slope(_, y):
        x, v = y.reshape(2, -1, 3)
        apart = x[None] - x[:, None]
        r = np.linalg.norm(apart, axis=2) + np.diag(np.full(len(x), np.inf))
        return np.append(v, G * (apart * (mass / r**3)[..., None]).sum(axis=1))

    start = np.append(position, velocity)
    return (
        solve_ivp(slope, (0, end * KM_PER_S), start, "DOP853", rtol=1e-10, atol=1e-10)
        .y[:, -1]
        .reshape(2, -1, 3)
    )


def simulated(position, velocity, mass, outputs, softening=0.01, **options):
    gravity = {"softening": f"{softening} kpc"} | options.pop("gravity", {})
    executor, state = begin(
        np.array(position, float), np.array(velocity, float), mass, gravity=gravity, **options
    )
    for output in outputs:
        state = evolve(executor, state, output)
    now = by_id(state)
    return now["position"], now["velocity"], state


MIDPOINT = (
    [[-5, 0, 0], [5, 0, 0], [0, 0, 0]],
    [[0, -46.373, 0], [0, 46.373, 0], [0, 0, 50]],
    np.array([1e10, 1e10, 1e3]),
)


@pytest.mark.parametrize(("outputs", "chunks"), [([0.2], 1), ([0.013, 0.11, 0.2], 1), ([0.2], 3)])
def test_a_body_that_starts_where_the_force_is_zero_ends_in_the_right_place(outputs, chunks):
    assert integrated(*MIDPOINT, 0.2)[0][2, 2] == pytest.approx(-1.975, abs=1e-3)
    assert simulated(*MIDPOINT, outputs, 0.1, chunks=chunks)[0][2, 2] == pytest.approx(-1.975, abs=3e-3)


def test_gadgets_rule_is_still_there_and_jumps_that_orbit():
    assert simulated(*MIDPOINT, [0.2], 0.1, gravity={"step_rule": "acceleration"})[0][2, 2] > 10


@pytest.mark.parametrize("light", [1e10, 1e3, 0.0])
def test_an_eccentric_binary_keeps_its_energy_and_its_phase(light):
    """Five orbits at e = 0.95. A drift of the energy by 1e-3 would shift the last apocentre by 0.05 rad."""
    mass, total = np.array([1e10, light]), G * (1e10 + light)
    start = [[0, 0, 0], [19.5, 0, 0]], [[0, 0, 0], [0, np.sqrt(total / 10 * 0.05 / 1.95), 0]]
    position, velocity, _ = simulated(*start, mass, [5 * 2 * np.pi * np.sqrt(1000 / total) / KM_PER_S])
    apart, speed = position[1] - position[0], np.linalg.norm(velocity[1] - velocity[0])
    assert speed**2 / 2 - total / np.linalg.norm(apart) == pytest.approx(-total / 20, rel=1e-3)
    np.testing.assert_allclose(apart, [19.5, 0, 0], atol=0.1)


@pytest.mark.parametrize("bystanders", [0, 300])
def test_a_fast_flyby_from_afar_gives_the_impulse_of_the_formula(bystanders):
    """Steps that grow with distance overstate it by 0.06/K² = 0.24%. Bystanders put each body in a node."""
    around = np.random.default_rng(1).normal(0, 0.01, (bystanders, 3))
    position = np.concatenate(
        [[[0, 0, 0], [-500, 5, 0]], np.add(around[::2], [0, 0, 1]), np.add(around[1::2], [-500, 5, 1])]
    )
    velocity = np.where(position[:, :1] < -100, [1000.0, 0, 0], 0)
    mass = np.append([1e-6, 1e8], np.zeros(bystanders))
    position[2:, 2] += 300 * (position[2:, 0] < -100)  # or they would orbit the heavy body
    kick = simulated(position, velocity, mass, [1 / KM_PER_S])[1][0]
    np.testing.assert_allclose(kick, [0, 2 * G * 1e8 / (5 * 1000), 0], atol=5e-3 * 0.172)


def test_a_smaller_step_accuracy_is_more_exact():
    exact = integrated(*MIDPOINT, 0.2)[0][2, 2]
    coarse, fine = (
        simulated(*MIDPOINT, [0.2], gravity={"step_accuracy": eta})[0][2, 2] - exact for eta in (0.4, 0.025)
    )
    assert abs(coarse) > 8 * abs(fine)  # the error goes as Δt², and so as η


@pytest.mark.parametrize("case", ["tiny softening", "black hole", "two softenings"])
def test_a_small_halo_keeps_its_energy_through_close_passes(case):
    """For a crossing time, by direct summation."""
    rng = np.random.default_rng(3)
    (position, velocity), mass = plummer(rng, 300, 1e10, 1.0), np.full(300, 1e10 / 300)
    species, table = np.zeros(300, np.uint8), {"dark_matter": 0.005, "stars": 0.005}
    if case == "black hole":
        position[0], velocity[0], mass[0] = 0, 0, 1e9
    if case == "two softenings":
        species[::2], table["stars"] = 1, 0.2
    softening = np.array(list(table.values()))[species]
    gravity = {"softening": {name: f"{value} kpc" for name, value in table.items()}, "opening_angle": 0.5}
    before = direct_energy(position, velocity, mass, softening)
    position, velocity, _ = simulated(position, velocity, mass, [0.005], species=species, gravity=gravity)
    assert sum(direct_energy(position, velocity, mass, softening)) == pytest.approx(
        sum(before), abs=2e-4 * before[0]
    )


def test_a_core_whose_steps_scattering_limits_keeps_its_energy():
    """For eight dynamical times. One seed has a noise of 4e-5, and a limit that lags loses 2e-4."""
    drifts, scattering = [], {"model": "frequent", "sigma_transfer": "1 cm^2/g"}
    for seed in range(2):
        position, velocity = plummer(np.random.default_rng(seed), 1000, 1e9, 0.04)
        before = direct_energy(position, velocity, 1e6, 0.01)
        after = simulated(position, velocity, 1e6, [9.5e-4], scattering=scattering)[:2]
        drifts.append((sum(direct_energy(*after, 1e6, 0.01)) - sum(before)) / before[0])
    assert abs(np.mean(drifts)) < 1.2e-4


@pytest.mark.parametrize(("looks_again", "chunks"), [(True, 1), (True, 8), (False, 1)])
def test_steps_foresee_the_passes_of_the_velocities_after_scattering(looks_again, chunks, monkeypatch):
    monkeypatch.setattr(timestep, "_LARGE", 1000)  # so that passes set more steps than the tidal field
    if not looks_again:
        monkeypatch.setattr(deflected, "least_deflection", lambda *_: np.inf)
    start = plummer(np.random.default_rng(1), 1000, 1e9, 0.04)
    scattering = {"model": "rare", "sigma_total": "0.3 cm^2/g", "step_accuracy": 0.1}
    position, velocity, state = simulated(*start, 1e6, [4e-6], 0.001, scattering=scattering, chunks=chunks)
    needed = by_id(simulated(position, velocity, 1e6, [], 0.001)[2])["wanted"]
    scattered = np.linalg.norm(velocity - start[1], axis=1) > 50
    too_long = by_id(state)["wanted"] > 1.05 * needed
    assert scattered.sum() > 30
    assert too_long[scattered].mean() < 0.03 if looks_again else too_long[scattered].mean() > 0.1
    if chunks == 1:  # Their neighbours too, but for those across a boundary.
        assert (too_long[~scattered].mean() < 0.01) == looks_again


@pytest.mark.parametrize(("chunks", "cut_short"), [(1, False), (3, False), (3, True)])
def test_pairs_scatter_for_the_whole_time_though_passes_and_islands_do_not_end_their_steps(
    chunks, cut_short, monkeypatch
):
    """The sum of m Λ Δt over all pairs, against fixed steps. Those kernel sizes lag by less than 1%."""
    exposures, collide = [], pairs.collide

    def note(found, *rest):
        exposures.append(found.exposure.sum(dtype=float))
        return collide(found, *rest)

    monkeypatch.setattr(pairs, "collide", note)
    start, end = plummer(np.random.default_rng(6), 1500, 1e9, 0.04), 6e-5
    scattering = {"model": "frequent", "sigma_transfer": "1e-3 cm^2/g", "pairs": "all", "neighbours": 16}
    settings = {"gravity": {"softening": "1e-4 kpc"}, "scattering": scattering}
    executor, state = begin(*start, 1e9 / 1500, chunks=chunks, **settings)
    longer = []
    while state.clock.time < (0.6 if cut_short else 1) * end:
        state = step.advance(executor, state, end)
        longer.append(np.mean(by_id(state)["scattering_step"] > by_id(state)["step"]))
    state, found = step.synchronise(executor, state), exposures
    assert state.counters.island_updates
    assert max(longer) > 0.02
    exposures = []
    evolve(*begin(*start, 1e9 / 1500, time={"step": f"{end / 32} Gyr"}, **settings), state.clock.time)
    assert sum(found) == pytest.approx(sum(exposures), rel=0.015)


def test_tracers_that_fly_past_a_heavy_body_feel_its_impulse():
    rng = np.random.default_rng(4)
    position = np.vstack([[0, 0, 0], rng.normal(0, 1e-3, (40, 3)) + np.array([-100, 1, 0])])
    velocity = np.where(position[:, :1] < -1, [1000.0, 0, 0], 0)
    kicks = simulated(position, velocity, np.append(1e9, np.zeros(40)), [0.2 / KM_PER_S])[1][1:, 1]
    np.testing.assert_allclose(kicks, -2 * G * 1e9 / 1000, rtol=0.01)


def test_the_innermost_of_many_tracers_stay_on_their_circles():
    """So many that weak passes are left unresolved. Those about the one heavy body must not be."""
    radius, angle = np.append(np.geomspace(0.03, 1, 20), np.geomspace(1, 300, 11_000)), np.arange(11_020.0)
    position = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    velocity = np.cross([0, 0, 1], position) * np.sqrt(G * 1e8 / radius**3)[:, None]
    start = np.vstack([position, [0, 0, 0]]), np.vstack([velocity, [0, 0, 0]]), np.append(0 * radius, 1e8)
    position = simulated(*start, [0.002], softening=0.003)[0]
    np.testing.assert_allclose(np.linalg.norm(position[:-1], axis=1), radius, rtol=2e-3)


def test_a_fast_particle_does_not_jump_through_a_halo_of_many():
    """Its steps overstate the impulse by up to 3%, and single particles add about 2% of noise."""
    position, velocity = plummer(np.random.default_rng(5), 10_500, 1e9, 1.0)
    position[0], velocity[0] = [-7, 1, 0], [1500, 0, 0]
    kick = simulated(position, velocity, 1e9 / 10_500, [0.009], 0.1)[1][0, 1]
    assert kick == pytest.approx(-2 * G * 1e9 / (1500 * 2), rel=0.06)  # 2 G M b / v (b² + a²)


def test_an_island_takes_its_whole_step_late_in_a_run():
    start = np.array([[0, 0, 0], [1e-3, 0, 0.0]]), np.array([[100, -50, 0], [100, 50, 0.0]])
    executor, state = begin(*start, 1e7, gravity={"softening": "1e-5 kpc"}, time={"max_step": "1e-6 Gyr"})
    state = evolve(executor, replace(state, clock=Clock(13.0, 13.0)), 13.000005)
    assert state.counters.island_updates
    assert by_id(state)["position"][:, 0].mean() - 5e-4 == pytest.approx(5e-4 * KM_PER_S, rel=1e-6)
