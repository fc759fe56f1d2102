"""What `daskbody info` says about resolving a core, against values worked out by hand."""

import re

import pytest

from daskbody.config import load
from daskbody.initial.resolution_report import describe_resolution


def row(text, start):
    (line,) = [line for line in text.splitlines() if line.strip().startswith(start)]
    return [float(number.replace(",", "")) for number in re.findall(r"  (\d[\d.,e+-]*)(?= |$)", line[4:])]


def test_the_collapse_example_has_the_numbers_of_its_formulae(cli):
    settings = ["initial.0.particle_mass=2e5 Msun", "gravity.softening=0.05 kpc", "scattering.neighbours=32"]
    text = describe_resolution(load("collapse", settings))
    # ρ₀ = 4e7 Msun/kpc³, r_s = 2 kpc, V_max = 43.2 km/s, σ = 24 cm²/g and t_c = 10.5 Gyr
    assert row(text, "core radius")[0] == pytest.approx(1.152, rel=0.01)
    assert row(text, "particles in the core")[0] == pytest.approx(1590, rel=0.01)
    assert row(text, "2.8 softenings")[0] == pytest.approx(0.14 / 1.152, rel=0.01)
    assert row(text, "kernel size")[0] == pytest.approx(0.2515 / 2.078, rel=0.01)
    assert row(text, "two-body")[0] == pytest.approx(6.33 / 10.5, rel=0.02)
    assert "arXiv:2402.01604" in cli("info", "collapse").stdout


@pytest.mark.parametrize("sigma", [1, 24, 300])
def test_the_advised_settings_do_resolve_the_collapse(sigma):
    coarse = [
        "initial.0.particles=3000",
        "gravity.softening=1 kpc",
        f"scattering.sigma_viscosity={sigma} cm^2/g",
    ]
    text = describe_resolution(load("collapse", [*coarse, "scattering.neighbours=64"]))
    assert "fails" in text and "the core is not resolved" in text
    advice = re.search(r"The collapse is not resolved. It would be with (.*)\.", text)[1].split(", ")
    changes = [change.replace("particles", "initial.0.particles") for change in advice]
    config = load("collapse", [*coarse, "scattering.neighbours=64", *changes])
    text = describe_resolution(config)
    assert "fails" not in text and "The collapse is resolved" in text
    assert config.initial[0].particles >= 100_000


def test_a_short_run_can_resolve_the_core_although_relaxation_would_spoil_the_collapse():
    text = describe_resolution(load("collapse", ["initial.0.particles=20000", "time.end=2 Gyr"]))
    assert "Over 2 Gyr, the core is resolved" in text and "The collapse is not" in text


def test_nothing_is_said_without_scattering():
    assert describe_resolution(load("collapse", ["scattering.model=none"])) == ""
