import numpy as np
import pytest
from analysis.samples import FAR, dataset, from_density


def cored(radius, core):
    return (radius**4 + core**4) ** -0.25


def hernquist(core, count, random):
    def density(radius):
        return 2.46e14 / (2 * np.pi) * 279 * cored(radius, core) / (radius + 279) ** 3

    position, mass = from_density(density, 1e5, count, random)
    return position, mass / count


def assert_covers(fit, name, truth):
    error = (fit[f"{name}_high"] - fit[f"{name}_low"]).item() / 2
    assert abs(fit[name].item() - truth) < 3.5 * error < 0.25 * truth


def test_a_cored_hernquist_halo_off_centre_gives_back_its_parameters():
    position, mass = hernquist(90, 60_000, np.random.default_rng(1))
    fit = dataset(position + FAR, mass=mass).nbody.core_fit()
    for name, truth in {"core_radius": 90, "scale_radius": 279, "mass": 2.46e14}.items():
        assert_covers(fit, name, truth)


def test_a_cored_nfw_halo_of_unequal_masses_gives_back_its_parameters():
    random = np.random.default_rng(2)
    position, total = from_density(
        lambda r: 3e6 * 300 * cored(r, 120) / (1 + r / 300) ** 2, 2000, 80_000, random
    )
    mass = random.choice([0.5, 1.5], 80_000) * total / 80_000
    fit = dataset(position + FAR, mass=mass).nbody.core_fit("nfw", max_radius=1900)
    for name, truth in {"core_radius": 120, "scale_radius": 300, "scale_density": 3e6}.items():
        assert_covers(fit, name, truth)


def test_a_cusp_has_no_core_beyond_the_innermost_particles():
    position, mass = hernquist(0, 40_000, np.random.default_rng(3))
    fit = dataset(position, mass=mass).nbody.core_fit()
    # Ten particles lie within 4.5 kpc.
    assert fit.core_radius_low <= fit.core_radius_high < 10
    assert fit.core_radius < 10


def test_the_levels_match_the_scatter_between_independent_samples():
    samples = 60
    position, mass = hernquist(90, samples * 10_000, np.random.default_rng(4))
    ds = dataset(position.reshape(samples, -1, 3), mass=mass * samples).chunk(time=1)
    fit = ds.nbody.core_fit(centre=[0, 0, 0])
    best = fit.core_radius.compute()
    error = ((fit.core_radius_high - fit.core_radius_low) / 2)[:3].mean().compute()
    assert abs(best.mean() - 90) < 3 * best.std() / np.sqrt(samples)
    assert error / best.std() == pytest.approx(1, abs=0.3)  # 60 samples give the scatter to 9%.


def test_levels_repeat_exactly_and_too_few_particles_give_nan():
    position, mass = hernquist(90, 3_000, np.random.default_rng(5))
    ds = dataset(position, mass=mass)
    assert ds.nbody.core_fit().identical(ds.nbody.core_fit())
    assert ds.isel(particle=slice(20)).nbody.core_fit().to_array().isnull().all()
