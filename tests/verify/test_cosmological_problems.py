"""Small versions of the cosmological problems of `daskbody verify`, and proof that their checks can fail."""

from dataclasses import replace

import numpy as np
import pytest

import daskbody
from daskbody.verify import comoving_deceleration, expanding_gas, pancake, periodic_forces
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import directions
from daskbody.verify.ewald import ewald_field


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("stores"), threads=1)


def passes(result):
    return all(check.passed for check in result.checks)


def test_periodic_forces_are_ewalds(bench):
    assert passes(periodic_forces.judge(periodic_forces.errors(bench, 14, 60)))


@pytest.mark.parametrize("softening", [0.001, 0.12])  # the spline reaches less far than the cut, and further
def test_a_pair_across_a_face_has_the_periodic_force_at_every_distance(softening):
    for distance in (0.01, 0.1, 0.2, 0.3):
        position = np.array([[0.999, 0.3, -0.004], [0.999 + 0.8 * distance, 0.3, 0.6 * distance]])
        exact = ewald_field(position, np.ones(2), softening, 1.0, np.arange(2))[0]
        ours = daskbody.accelerations(position, 1.0, softening, threads=1, period="1 kpc")
        assert ours == pytest.approx(exact, abs=3e-3 * 4.3e-6 / distance**2)


def test_pancake_follows_zeldovich(bench, monkeypatch):
    monkeypatch.setattr(
        pancake, "SCALE_FACTORS", [0.3, 0.6]
    )  # so few particles are no sheets near the crossing
    wave = pancake.follow(bench, 8, 16)
    assert passes(pancake.judge(wave))
    assert not passes(pancake.judge(replace(wave, motion=1.02 * wave.motion)))


def test_comoving_drag_follows_its_equation(bench):
    assert comoving_deceleration.theory(1.0) == pytest.approx(71.732, abs=1e-3)
    speeds = comoving_deceleration.follow(bench, 15)
    assert passes(comoving_deceleration.judge(speeds))
    assert not passes(comoving_deceleration.judge(1.04 * speeds))


def test_expanding_gas_reads_the_cross_section_at_the_peculiar_speed(bench):
    case, count = expanding_gas.CASES[1], 8000  # the noise is 0.65%
    events = expanding_gas.follow(bench, case, count)
    assert passes(expanding_gas.judge({case: events}, count))
    assert not passes(expanding_gas.judge({case: 1.05 * events}, count))


def test_a_flattened_clump_pulls_through_its_moments_inside_the_cut():
    """The cut is at 0.083. It takes both the terms of the quadrupole and that of the spread."""
    random = np.random.default_rng(3)
    clump = random.uniform(-1, 1, (13_000, 3)) * [0.012, 0.006, 0.003]
    probes = np.linspace(0.05, 0.1, 12)[:, None] * directions(12, random)
    position, mass = 0.5 + np.vstack([probes, clump, -clump]), np.ones(26_012)
    exact = ewald_field(position, mass, 1e-4, 1.0, np.arange(12))[0]
    error = daskbody.accelerations(position, mass, 1e-4, threads=1, period=1.0)[:12] - exact
    assert (np.linalg.norm(error, axis=1) < 3e-3 * np.linalg.norm(exact, axis=1)).all()
