"""Which settings go together, and what `daskbody info` makes of them."""

import re

import numpy as np
import pytest
from scipy.special import exp1

from daskbody.config import load
from daskbody.core.constants import CM2_PER_G, KM_PER_S, G
from daskbody.core.errors import InputError
from daskbody.physics.collapse import expected_collapse
from daskbody.physics.models import build_model, build_tables, describe

HALO = {"kind": "nfw", "particles": 1000, "mass": "1e10 Msun", "scale_radius": "3 kpc", "cutoff": "45 kpc"}
DENSITY = 1e10 / (4 * np.pi * 3**3 * (np.log(16) - 15 / 16))
YUKAWA = {"model": "rutherford", "sigma_total": "1 cm^2/g", "velocity_scale": "20 km/s"}
RARE = {"model": "rare", "sigma_total": "1 cm^2/g"}


def configure(scattering, halo=HALO):
    return load(
        {
            "initial": halo,
            "gravity": {"softening": "1 kpc"},
            "time": {"end": "1 Gyr"},
            "scattering": scattering,
        }
    )


@pytest.mark.parametrize(
    ("scattering", "message"),
    [
        (RARE | {"model": "frequent"}, "infinite sigma_total"),
        (RARE | {"model": "moller"}, "needs a velocity_scale"),
        (RARE | {"alpha": -2}, "alpha has no effect without a velocity_scale"),
        (RARE | {"cutoff_angle": "0.1 rad"}, "cutoff_angle is for the model rutherford"),
        (RARE | {"table": "law.csv"}, 'Set model = "table"'),
        (RARE | {"energy_loss": 1.5}, "at most 1"),
        (YUKAWA | {"beta": 4}, "its own law over speed"),
        (YUKAWA | {"cutoff_angle": "100 deg"}, "below π/2"),
        (YUKAWA | {"velocity_scale": "1 m/s"}, "Check its unit"),
        ({"model": "table", "table": "a.csv", "above_table": "constnat"}, 'Did you mean "constant"'),
    ],
)
def test_a_setting_that_would_do_nothing_or_harm_is_refused(scattering, message):
    with pytest.raises(InputError, match=message):
        configure(scattering)


@pytest.mark.parametrize("change", [{"model": "none"}, {"sigma_total": "0 cm^2/g"}])
def test_one_change_switches_scattering_off(change):
    config = configure(YUKAWA | change)
    assert build_tables(config.scattering) is None
    assert "collisionless" in describe(config)


def test_the_store_records_the_defaults_that_were_used():
    assert configure(YUKAWA).to_dict()["scattering"]["cutoff_angle"] == "0.1 rad"
    saved = configure(YUKAWA | RARE).to_dict()["scattering"]
    assert (saved["alpha"], saved["beta"]) == (-4, 2)


@pytest.mark.parametrize(("model", "viscosity"), [("rare", 10), ("frequent", 15)])
def test_info_gives_the_collapse_time_of_the_viscosity(model, viscosity):
    expected = 200 / (viscosity * CM2_PER_G * DENSITY * 3 * np.sqrt(4 * np.pi * G * DENSITY) * KM_PER_S)
    text = describe(configure({"model": model, "sigma_transfer": "5 cm^2/g"}))
    assert float(re.search(r"collapse time (\S+) Gyr", text)[1]) == pytest.approx(expected, rel=1e-3)


def test_the_thermal_average_of_the_rutherford_law_is_its_closed_form():
    config = configure(YUKAWA)
    found = expected_collapse(config.initial[0], build_model(config.scattering))
    top_speed = 1.648 * 3 * np.sqrt(G * DENSITY)
    a = (20 / (2 * 0.64 * top_speed)) ** 2
    assert found.max_circular_speed == pytest.approx(top_speed, rel=1e-3)
    assert found.sigma_effective / CM2_PER_G == pytest.approx(
        a**2 * ((1 + a) * np.exp(a) * exp1(a) - 1), rel=2e-3
    )


def test_another_profile_gets_a_rough_time_and_stars_get_none():
    config = configure(
        RARE, {"kind": "hernquist", "particles": 99, "mass": "1e10 Msun", "scale_radius": "3 kpc"}
    )
    speed = float(re.search(r"rough guide.*V_max is (\S+)", describe(config), re.DOTALL)[1])
    assert speed == pytest.approx(np.sqrt(G * 1e10 / 12), rel=2e-3)
    assert "collapse" not in describe(configure(RARE, HALO | {"species": "stars"}))


def test_the_moller_law_has_the_published_ratios_of_its_cross_sections():
    """Arido, Fischer & Garny 2025 (A&A 694, A297), table B.1: r = x², and their σ_T is twice ours."""
    model = build_model(configure(YUKAWA | {"model": "moller"}).scattering)
    found = model.cross_sections(20 * np.sqrt([1, 10, 1e2, 1e3, 1e4]))
    assert 2 * found.transfer / found.viscosity == pytest.approx([0.98, 0.87, 0.77, 0.73, 0.71], abs=0.006)
    assert found.total / found.viscosity == pytest.approx([1.1, 2.0, 7.0, 37, 250], rel=0.025)
