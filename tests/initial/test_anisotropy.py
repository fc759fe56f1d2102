"""Anisotropic haloes against closed forms and the Jeans equation."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate

from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial.equilibrium import find_equilibria
from daskbody.initial.plan import plan_initial
from daskbody.physics.haloes.eddington import SPEED_FRACTIONS

MASS = 1e10  # with a scale radius of 1 kpc
HERNQUIST = {"kind": "hernquist", "particles": 60_000, "mass": f"{MASS} Msun", "scale_radius": "1 kpc"}
# Each setting, with β(r) and the integrating factor of the Jeans equation.
MODELS = {
    "radial": ({"anisotropy": 0.4}, lambda r: 0.4 + 0 * r, lambda r: r**0.8),
    "tangential": ({"anisotropy": -0.5}, lambda r: -0.5 + 0 * r, lambda r: 1 / r),
    "very tangential": ({"anisotropy": -1.2}, lambda r: -1.2 + 0 * r, lambda r: r**-2.4),
    "osipkov-merritt": ({"anisotropy_radius": "2 kpc"}, lambda r: r**2 / (r**2 + 4), lambda r: r**2 + 4),
}


def configure(*entries, **more):
    return load({"initial": entries, "gravity": {"softening": "1 pc"}, "time": {"end": "0 Gyr"}, **more})


def test_beta_of_one_half_gives_the_closed_form():
    table = find_equilibria(configure(HERNQUIST | {"cutoff": "1e6 kpc", "anisotropy": 0.5}))[0].velocities
    chosen = table.radius < 300
    energy = G * MASS / (1 + table.radius[chosen])
    # Baes & Dejonghe 2002: f = 3 ℰ² / (4 π³ L) for G = M = a = 1.
    np.testing.assert_allclose(
        table.value[chosen], 3 * energy**2 / (4 * np.pi**3 * G**3 * MASS**2), rtol=4e-3
    )


def test_osipkov_merritt_gives_the_closed_form():
    entry = HERNQUIST | {"cutoff": "1e6 kpc"}
    isotropic = find_equilibria(configure(entry))[0].velocities
    radial = find_equilibria(configure(entry | {"anisotropy_radius": "2 kpc"}))[0].velocities
    radius = np.geomspace(0.3, 100, 20)
    q = (1 + radius) ** -0.5
    # Hernquist 1990, appendix: what r_a adds to the isotropic function.
    added = MASS / (np.sqrt(2) * np.pi**3 * (G * MASS) ** 1.5) / 2**2 * q * (1 - 2 * q**2)
    found, base = (np.interp(radius, one.radius, one.value) for one in (radial, isotropic))
    np.testing.assert_allclose(found, base + added, rtol=4e-3)


@pytest.mark.parametrize("velocities", ["eddington", "jeans"])
@pytest.mark.parametrize("model", MODELS)
def test_dispersions_solve_the_jeans_equation_inside_other_mass(model, velocities):
    setting, beta, factor = MODELS[model]
    other = HERNQUIST | {"particles": 1, "scale_radius": "3 kpc", "species": "stars"}
    external = {"kind": "plummer", "mass": f"{MASS} Msun", "scale_radius": "2 kpc"}
    config = configure(HERNQUIST | setting | {"velocities": velocities}, other, external=external)
    batch = plan_initial(config).pieces[0]()

    grid = np.geomspace(1e3, 1e-4, 3000)
    mass = MASS * (grid**2 / (1 + grid) ** 2 + grid**2 / (3 + grid) ** 2 + grid**3 / (4 + grid**2) ** 1.5)
    weight = factor(grid) / (grid * (1 + grid) ** 3)
    variance = -integrate.cumulative_trapezoid(weight * G * mass / grid, np.log(grid), initial=0) / weight
    radius = np.linalg.norm(batch.position, axis=1)
    expected = np.interp(radius, grid[::-1], variance[::-1])
    radial = ((batch.position * batch.velocity).sum(axis=1) / radius) ** 2
    tangential = ((batch.velocity**2).sum(axis=1) - radial) / (2 * (1 - beta(radius)))
    for low, high in pairwise([0, 0.7, 2, 6, 20]):
        shell = (low < radius) & (radius < high)
        for ratio in (radial[shell] / expected[shell], tangential[shell] / expected[shell]):
            noise = ratio.std() / np.sqrt(len(ratio))
            assert noise < 0.025
            assert ratio.mean() == pytest.approx(1, abs=4 * noise)


@pytest.mark.parametrize("model", MODELS)
def test_negative_mass_is_weighed_by_the_anisotropic_density_of_states(model):
    table = find_equilibria(configure(HERNQUIST | MODELS[model][0]))[0].velocities
    flipped = type(table)(table.radius, table.potential, -table.value, table.anisotropy)
    # At β = −0.5 the values belong half a grid step further out, which is 0.75% per unit of slope.
    assert flipped.negative_mass() == pytest.approx(MASS, rel=0.03)


@pytest.mark.parametrize("model", MODELS)
def test_the_tabulated_speeds_have_the_second_moment_of_the_jeans_equation(model):
    setting, _, factor = MODELS[model]
    table = find_equilibria(configure(HERNQUIST | setting | {"cutoff": "1e5 kpc"}))[0].velocities
    for row in np.searchsorted(table.radius, [0.03, 0.3, 3, 30]):
        below, radius = table.cumulative_speeds(row), table.radius[row]
        squared = 2 * table.potential[row] * np.trapezoid(SPEED_FRACTIONS**2, below) / below[-1]
        pressure = integrate.quad(lambda r: factor(r) / (r * (1 + r) ** 5), radius, np.inf, epsabs=0)[0]
        variance = G * MASS * pressure * radius * (1 + radius) ** 3 / factor(radius)
        assert squared / (3 - 2 * setting.get("anisotropy", 0)) == pytest.approx(variance, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"anisotropy": 0.55}, "no equilibrium with anisotropy = 0.55.*nearer to 0"),  # An & Evans 2006
        ({"kind": "plummer", "anisotropy": 0.05}, "no equilibrium with anisotropy = 0.05"),
        ({"kind": "plummer", "anisotropy_radius": "0.7 kpc"}, "anisotropy_radius = 0.7 kpc.*larger"),
        ({"anisotropy": -2}, "-1.5 or more.*jeans"),
        ({"anisotropy": 1}, "less than 1"),
        ({"anisotropy": 0.1, "anisotropy_radius": "1 kpc"}, "alternatives"),
    ],
)
def test_what_has_no_positive_distribution_function_is_refused(settings, message):
    with pytest.raises(InputError, match=f"initial.0.*{message}"):
        find_equilibria(configure(HERNQUIST | settings))


def test_plummer_is_positive_just_above_merritts_limit_but_unstable():
    with pytest.warns(AccuracyWarning, match="may turn into a bar"):
        found = find_equilibria(configure(HERNQUIST | {"kind": "plummer", "anisotropy_radius": "0.76 kpc"}))
    assert found[0].velocities.value.min() >= 0
