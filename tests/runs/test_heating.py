"""The warning of heavy particles that will heat a lighter species."""

import numpy as np
import pytest
from scipy.special import erf

import daskbody
from daskbody.config import load
from daskbody.initial.plan import plan_initial
from daskbody.runs.heating import SpeciesSample, heating_time, heating_warning

G, KM_PER_S = 4.30092e-6, 1.02271


def dwarf(particles=4000, star_mass="1e7 Msun", end="2 Gyr", **gravity):
    halo = {"kind": "nfw", "particles": particles, "virial_mass": "3.6e9 Msun", "concentration": 15}
    stars = {"kind": "plummer", "particles": 500, "mass": star_mass, "scale_radius": "0.5 kpc"}
    return {
        "initial": [halo, stars | {"species": "stars"}],
        "gravity": {"softening": "0.15 kpc"} | gravity,
        "time": {"end": end},
    }


def warning_of(settings):
    config = load(settings)
    return heating_warning(config, plan_initial(config))


def test_the_heating_time_in_a_uniform_medium_follows_from_chandrasekhars_diffusion_coefficients():
    random = np.random.default_rng(1)
    mass, sigma, own_sigma, softening = 1e6, 20.0, 10.0, 0.1

    def uniform(count, side, dispersion, each):
        position, velocity = (
            random.uniform(-side, side, (count, 3)) / 2,
            random.normal(0, dispersion, (count, 3)),
        )
        return SpeciesSample(position, velocity, np.full(count, each), np.ones(count))

    light, density = uniform(2000, 20, own_sigma, 0.0), 20_000 * mass / 30**3
    # Binney & Tremaine 2008, equation 7.92, for massless particles.
    speed = np.linalg.norm(light.velocity, axis=1)
    x = speed / (np.sqrt(2) * sigma)
    g = (erf(x) - 2 * x / np.sqrt(np.pi) * np.exp(-(x**2))) / (2 * x**2)
    factor = 4 * np.pi * G**2 * density * mass * np.log(sigma / np.sqrt(G * density) / softening)
    rate = factor * np.mean(np.sqrt(2) / sigma * erf(x) / x - 2 * speed * g / sigma**2)
    # The median of 64 probes, each of which is 30% off, is known to 5%.
    found = heating_time(light, uniform(20_000, 30, sigma, mass), softening)
    assert found == pytest.approx(3 * own_sigma**2 / (rate * KM_PER_S), rel=0.15)


def test_only_a_run_that_lasts_long_enough_for_its_particle_masses_is_warned():
    assert "dark_matter will heat stars" in warning_of(dwarf())
    assert warning_of(dwarf(end="10 Myr")) is None
    assert warning_of(dwarf(star_mass="4e8 Msun")) is None
    assert warning_of(dwarf(enabled=False)) is None
    assert warning_of(dwarf(100_000, end="0.3 Gyr")) is None


def test_the_warning_comes_before_the_run_and_stays_in_the_store(tmp_path):
    with pytest.warns(daskbody.AccuracyWarning, match="will heat stars"):
        ds = daskbody.run(dwarf(1000, end="0.3 Gyr"), tmp_path / "dwarf.zarr", threads=1, progress=False)
    assert "heating" in ds.attrs["warnings"]
