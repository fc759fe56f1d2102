"""Models and potentials in whole runs: the problems of `daskbody verify` at small sizes, and the guards."""

import numpy as np
import pytest

import daskbody
from daskbody.core.constants import G
from daskbody.core.errors import AccuracyWarning, RunError
from daskbody.verify import angles, cooling, cutoff, event_rate, orbits, viscosity
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, maxwellian_gas
from daskbody.verify.checks import SIGMAS

TABLE = "speed [km/s],cos_theta,dsigma_dcos [cm^2/g]\n{0},-1,9\n{0},1,9\n{1},-1,1\n{1},1,5\n"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, threads=1)


def assert_passed(checks):
    assert not [check for check in checks if not check.passed]


def assert_within_noise(check):
    """At these sizes the noise is above the limit that the check has in `daskbody verify`."""
    assert check.noise < 0.03 * check.expected
    assert check.measured == pytest.approx(check.expected, abs=SIGMAS * check.noise)


def test_viscosity_cross_sections_have_their_reference_values(bench):
    assert_passed(viscosity.solve(bench).checks)


@pytest.mark.parametrize(("model", "x"), [("rutherford", 0.1), ("rutherford", 1000.0), ("moller", 10.0)])
def test_drawn_angles_follow_the_law(bench, model, x):
    drawn = angles.measure(bench, model, x, count=12_000)
    assert len(drawn.turn) == pytest.approx(12_000 * angles.OPTICAL_DEPTH, rel=0.2)
    assert_passed([drawn.check()])


@pytest.mark.parametrize("case", event_rate.CASES[::2], ids=lambda case: case.model)
def test_events_come_at_the_rate_of_their_integral(bench, case):
    assert_within_noise(event_rate.measure(bench, case, count=6000, steps=12))


@pytest.mark.parametrize("angle", [0.0, 0.5])
def test_streams_relax_as_the_viscosity_says_wherever_the_law_is_split(bench, angle):
    assert_within_noise(cutoff.against_theory("streams", cutoff.relax(bench, angle, count=8000)))


@pytest.mark.parametrize("model", ["frequent", "rare"])
def test_a_gas_cools_at_the_analytic_rate_and_its_books_balance(bench, model):
    rate, *conservation = cooling.cool(bench, model, count=2000).checks()
    assert_within_noise(rate)
    assert_passed(conservation)


def test_circular_orbits_stay_circular(bench):
    assert_passed(orbits.judge(orbits.follow(bench, periods=0.5)).checks)


def test_a_plunging_orbit_keeps_its_energy(tmp_path):
    settings = {
        "external": {"kind": "hernquist", "mass": "1e11 Msun", "scale_radius": "3 kpc"},
        "gravity": {"enabled": False},
        "time": {"end": "0.12 Gyr"},
    }
    particles = daskbody.Particles([[10, 0, 0], [0, 10, 0]], [[0, 0, 0], [0, 0, 10]], [1, 1])
    data = daskbody.run(settings, tmp_path / "a.zarr", particles=particles, chunks=1, progress=False)
    assert data.position[-1, 0, 0] < -5
    assert float(data.potential_energy[0]) == pytest.approx(-2 * G * 1e11 / 13)
    energy = (data.kinetic_energy + data.potential_energy).values
    assert energy[-1] == pytest.approx(energy[0], rel=2e-3)


def run_gas(store, table, end=0.01, **more):
    settings = box_settings(10, {"model": "table", "table": table, **more}, 0.005, [0.01, end])
    gas = maxwellian_gas(2000, 10, 1e8, 100)
    return daskbody.run(settings, store, particles=gas, chunks=1, progress=False)


def test_a_pair_beyond_the_table_stops_the_run_unless_a_setting_says_what_holds(tmp_path):
    table = tmp_path / "law.csv"
    table.write_text(TABLE.format(50, 300))
    with pytest.raises(RunError, match="faster than 300 km/s"):
        run_gas(tmp_path / "a.zarr", table)
    with pytest.warns(AccuracyWarning, match="slower than the lowest speed"):
        assert run_gas(tmp_path / "b.zarr", table, above_table="constant").scatterings[-1] > 0


@pytest.mark.parametrize("source", ["file", "function"])
def test_a_run_resumes_to_the_same_bits_without_its_law(tmp_path, source):
    path = tmp_path / "law.csv"
    path.write_text(TABLE.format(0, 3000))
    table = path if source == "file" else lambda speed, cos_theta: (3 + cos_theta) / (1 + speed / 300)
    whole = run_gas(tmp_path / "whole.zarr", table, end=0.02)
    run_gas(tmp_path / "part.zarr", table)
    path.unlink()
    resumed = daskbody.resume(tmp_path / "part.zarr", until="0.02 Gyr", progress=False)
    assert resumed.scatterings[-1] > resumed.scatterings[-2] > 0
    assert np.array_equal(resumed.velocity[-1], whole.velocity[-1])
