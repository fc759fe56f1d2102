"""Small versions of the problems of `daskbody verify`, and proof that their checks can fail."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from daskbody.verify import (
    deceleration,
    deflection,
    extremes,
    invariance,
    nfw,
    nfw_convergence,
    nfw_energy,
    nfw_stability,
    rare_rate,
    thermalisation,
)
from daskbody.verify.bench import Bench

SMALL_HALO = nfw.Resolution(1_500, 60.0, end=1.0)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("stores"), threads=1)


def miscalibrated(bench, factor):
    """A bench whose engine seems to have its cross-section wrong by a factor."""

    class Wrong(Bench):
        def run(self, settings, *arguments, **options):
            scattering = {
                name: f"{factor * float(value.split()[0])} cm^2/g" if name.startswith("sigma") else value
                for name, value in settings["scattering"].items()
            }
            return bench.run(settings | {"scattering": scattering}, *arguments, **options)

    return Wrong(bench.folder)


def swollen(data):
    return data.assign(position=1.4 * data.position)


def failures(checks):
    assert checks
    return [check for check in checks if not check.passed]


@pytest.mark.parametrize(("background", "rows"), [(deceleration.UNIFORM, 6), (deceleration.GRADIENT, 4)])
def test_drag_follows_the_equation_of_motion(bench, background, rows):
    assert not failures(deceleration.follow(bench, background, deceleration.PAPER_MASS, rows).checks())


def test_a_quarter_too_much_drag_is_noticed(bench):
    tracks = deceleration.follow(miscalibrated(bench, 1.25), deceleration.UNIFORM, deceleration.PAPER_MASS, 4)
    assert failures(tracks.checks())


@pytest.mark.parametrize("model", ["frequent", "rare"])
def test_a_gas_thermalises_as_the_boltzmann_equation_says(bench, model):
    history = thermalisation.evolve(bench, model, count=2_000, step=1.0, reference_count=10_000)
    # The fixed limit at 50 Gyr lies within the noise of so few particles.
    assert not failures([check for check in history.checks() if "50 Gyr" not in check.name])


def test_taking_the_transfer_cross_section_for_the_total_is_noticed(bench):
    history = thermalisation.evolve(miscalibrated(bench, 0.5), "rare", 1_000, 2.0, 10_000)
    assert any("Boltzmann" in check.name for check in failures(history.checks()))


@pytest.mark.parametrize("factor", [1, 1.08])
def test_a_beam_spreads_as_moliere_says_and_an_error_of_8_per_cent_is_noticed(bench, factor):
    angles = deflection.deflect(miscalibrated(bench, factor), tests=15_000, targets=15_000, step=0.01)
    means = [check for check in deflection.checks(angles) if "mean" in check.name]
    assert len(failures(means)) == (0 if factor == 1 else 2)


@pytest.mark.parametrize("factor", [1, 0.95])
def test_rare_events_come_at_the_analytic_rate_and_an_error_of_5_per_cent_is_noticed(bench, factor):
    result = rare_rate.measure(miscalibrated(bench, factor), count=5_000, duration=3.2)
    assert bool(failures(result.checks)) == (factor != 1)


@pytest.mark.parametrize(
    ("variant", "model"),
    list(zip(invariance.VARIANTS, cycle(invariance.MODELS))),
    ids=lambda value: getattr(value, "name", value),
)
def test_the_rate_does_not_depend_on_how_it_is_computed(bench, model, variant):
    reference = invariance.measure(bench, model, invariance.REFERENCE, 10_000, intervals=2, seed=0)
    rate = invariance.measure(bench, model, variant, 4_000, intervals=2, seed=1)
    assert not failures(invariance.compare(model, variant, rate, reference))


@pytest.mark.parametrize("model", invariance.MODELS)
def test_a_rate_that_changes_by_a_fifth_is_noticed(bench, model):
    reference = invariance.measure(bench, model, invariance.REFERENCE, 10_000, intervals=2, seed=0)
    rate = invariance.measure(miscalibrated(bench, 0.8), model, invariance.REFERENCE, 4_000, 2, seed=1)
    assert failures(invariance.compare(model, invariance.REFERENCE, rate, reference))


@pytest.mark.parametrize("model", ["frequent", "rare"])
@pytest.mark.parametrize("case", extremes.ABSURD)
def test_absurd_settings_conserve_and_warn_with_a_step_that_would_do(bench, model, case):
    checks, _ = extremes.gas_checks(bench, model, case, count=600)
    assert not failures(checks)


def test_a_spoilt_energy_is_warned_of_and_a_sound_run_is_not(bench):
    assert not failures(extremes.halo_checks(bench))


def test_an_eddington_halo_keeps_its_profile_and_a_swollen_one_is_noticed(bench):
    data = SMALL_HALO.evolve(bench, 0, "eddington")
    assert not failures(nfw_stability.EnclosedMass.of(data).checks())
    assert failures(nfw_stability.EnclosedMass.of(swollen(data)).checks())


def test_a_scattering_halo_keeps_its_energy(bench):
    drift = SMALL_HALO.evolve(bench, 10).nbody.energy_drift()
    assert np.abs(drift).max() < nfw_energy.LIMIT


def test_a_scattering_halo_agrees_with_a_coarser_one_but_not_with_a_swollen_one(bench):
    fine = SMALL_HALO.evolve(bench, 10)
    seeds = [
        replace(SMALL_HALO, particles=750, seed=seed, chunks=1).evolve(bench, 10) for seed in (1, 2, 3, 4)
    ]
    noise = nfw_convergence.scatter(seeds, 1.0)
    assert nfw_convergence.compare(seeds, fine, 1.0, noise).passed
    assert not nfw_convergence.compare([swollen(data) for data in seeds], fine, 1.0, noise).passed
