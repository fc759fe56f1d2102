"""Haloes against closed forms, and against quadratures that share no code with them."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial.equilibrium import find_equilibria
from daskbody.initial.plan import plan_initial

MASS, SCALE = 1e12, 10.0
ENCLOSED = {
    "nfw": lambda x: np.log(1 + x) - x / (1 + x),
    "hernquist": lambda x: x**2 / (1 + x) ** 2,
    "plummer": lambda x: x**3 / (1 + x**2) ** 1.5,
}
DENSITY = {
    "nfw": lambda x: 1 / (x * (1 + x) ** 2),
    "hernquist": lambda x: 1 / (x * (1 + x) ** 3),
    "plummer": lambda x: (1 + x**2) ** -2.5,
}


def halo(kind, cutoff, mass=MASS, scale=SCALE, **more):
    sizes = {"mass": f"{mass} Msun", "scale_radius": f"{scale} kpc", "cutoff": f"{cutoff * scale} kpc"}
    return {"kind": kind, "particles": 100_000, **sizes, **more}


def configure(*entries, **more):
    return load({"initial": entries, "gravity": {"softening": "0.01 kpc"}, "time": {"end": "0 Gyr"}, **more})


def sample(config, piece=0):
    return plan_initial(config).pieces[piece]()


def enclosed(kind, cutoff, mass=MASS, scale=SCALE):
    return lambda r: mass * ENCLOSED[kind](r / scale) / ENCLOSED[kind](cutoff)


def jeans_variance(kind, attracting_mass, outermost):
    """σ²(r) of a tracer with the scale radius SCALE."""

    def pull(log_radius):
        radius = np.exp(log_radius)
        return DENSITY[kind](radius / SCALE) * G * attracting_mass(radius) / radius

    radii = np.geomspace(1e-3 * SCALE, outermost, 150)
    pressure = np.array([integrate.quad(pull, np.log(r), np.log(outermost))[0] for r in radii])
    return lambda r: np.interp(np.log(r), np.log(radii), pressure / DENSITY[kind](radii / SCALE))


def assert_dispersion(batch, variance, edges=(0, 3, 10, 30)):
    radius = np.linalg.norm(batch.position, axis=1)
    ratio = (batch.velocity**2).mean(axis=1) / np.maximum(variance(radius), 1e-30)
    for low, high in pairwise(edges):
        shell = ratio[(low < radius) & (radius < high)]
        noise = shell.std() / np.sqrt(len(shell))
        assert noise < 0.025
        assert shell.mean() == pytest.approx(1, abs=4 * noise)


def test_hernquist_distribution_function_is_the_closed_form():
    equilibrium = find_equilibria(configure(halo("hernquist", 1e6)))[0].velocities
    x = equilibrium.radius / SCALE
    chosen = (x > 1e-4) & (x < 300)
    q = (1 + x[chosen]) ** -0.5
    # Hernquist 1990, equation 17
    bracket = 3 * np.arcsin(q) + q * np.sqrt(1 - q**2) * (1 - 2 * q**2) * (8 * q**4 - 8 * q**2 - 3)
    expected = MASS / (8 * np.sqrt(2) * np.pi**3 * (G * MASS * SCALE) ** 1.5) * bracket / (1 - q**2) ** 2.5
    np.testing.assert_allclose(equilibrium.value[chosen], expected, rtol=4e-3)


def test_plummer_distribution_function_is_the_polytrope():
    equilibrium = find_equilibria(configure(halo("plummer", 1e5)))[0].velocities
    chosen = equilibrium.radius < 100 * SCALE
    energy = G * MASS / np.hypot(equilibrium.radius[chosen], SCALE)
    expected = 24 * np.sqrt(2) / (7 * np.pi**3) * SCALE**2 / (G**5 * MASS**4) * energy**3.5
    np.testing.assert_allclose(equilibrium.value[chosen], expected, rtol=4e-3)


@pytest.mark.parametrize(("kind", "cutoff"), [("nfw", 5.42), ("hernquist", 2), ("plummer", 0.5)])
def test_distribution_function_gives_back_the_tapered_density(kind, cutoff):
    equilibrium = find_equilibria(configure(halo(kind, cutoff)))[0]
    table = equilibrium.velocities
    assert table.value.min() >= 0
    for row in np.searchsorted(table.radius, np.array([0.1, 0.9, 1.0, 1.2, 1.6]) * cutoff * SCALE):
        speed = np.linspace(0, np.sqrt(2 * table.potential[row]), 4000)
        value = np.interp(table.potential[row] - speed**2 / 2, table.potential[::-1], table.value[::-1])
        density = integrate.simpson(4 * np.pi * speed**2 * value, x=speed)
        assert density == pytest.approx(equilibrium.profile.density(table.radius[row]), rel=5e-3)


def test_taper_is_a_tenth_of_the_cutoff_unless_that_would_be_negative():
    assert find_equilibria(configure(halo("nfw", 5)))[0].profile.taper == pytest.approx(0.5 * SCALE)
    assert find_equilibria(configure(halo("plummer", 0.5)))[0].profile.taper > 0.06 * SCALE


def test_taper_is_continuous_in_value_and_slope():
    profile = find_equilibria(configure(halo("nfw", 5)))[0].profile
    radii = 5 * SCALE * np.exp([-1e-5, 0, 1e-5])
    np.testing.assert_allclose(np.diff(np.log(profile.density(radii))) / 1e-5, -16 / 6, rtol=1e-4)


@pytest.mark.parametrize("velocities", ["eddington", "jeans"])
@pytest.mark.parametrize("kind", list(ENCLOSED))
def test_mass_inside_the_cutoff_follows_the_profile(kind, velocities):
    batch = sample(configure(halo(kind, 5, velocities=velocities)))
    x = np.linalg.norm(batch.position, axis=1) / SCALE
    inside = x <= 5
    assert len(x) == 100_000
    assert inside.all() == (velocities == "jeans")
    noise = np.sqrt((1 - inside.mean()) / inside.sum())
    assert batch.mass[inside].sum() == pytest.approx(MASS, rel=4 * noise + 1e-12)
    assert stats.kstest(ENCLOSED[kind](x[inside]) / ENCLOSED[kind](5), "uniform").pvalue > 1e-3
    assert stats.kstest(batch.position[:, 2] / (SCALE * x), "uniform", (-1, 2)).pvalue > 1e-3


def test_plummer_speeds_follow_their_known_law_and_are_isotropic():
    batch = sample(configure(halo("plummer", 1e4)))
    radius, speed = np.linalg.norm(batch.position, axis=1), np.linalg.norm(batch.velocity, axis=1)
    squared_share = speed**2 * np.hypot(radius, SCALE) / (2 * G * MASS)
    # p(q) ∝ q² (1 − q²)^3.5 for q = v / v_escape (Aarseth, Hénon & Wielen 1974).
    assert stats.kstest(squared_share, "beta", (1.5, 4.5)).pvalue > 1e-3
    cosine = (batch.position * batch.velocity).sum(axis=1) / (radius * speed)
    assert stats.kstest(cosine, "uniform", (-1, 2)).pvalue > 1e-3


@pytest.mark.parametrize(("kind", "cutoff"), [("nfw", 40), ("hernquist", 400)])
def test_eddington_dispersion_solves_the_jeans_equation(kind, cutoff):
    batch = sample(configure(halo(kind, cutoff, particles=130_000)))
    assert_dispersion(batch, jeans_variance(kind, enclosed(kind, cutoff), 1e5), edges=(0, 4, 10, 30))


def test_uncut_jeans_start_has_the_endless_dispersion_and_ends_at_the_cut():
    batch = sample(configure(halo("nfw", 5, velocities="jeans_uncut")))
    assert_dispersion(batch, jeans_variance("nfw", enclosed("nfw", 5), 1e5), edges=(0, 3, 10, 30, 45, 50))
    assert 4.99 * SCALE < np.linalg.norm(batch.position, axis=1).max() <= 5 * SCALE
    assert abs(batch.mass.sum() / MASS - 1) < 1e-9


def test_jeans_start_is_gaussian_with_no_pressure_at_the_cut():
    batch = sample(configure(halo("nfw", 5, velocities="jeans")))
    variance = jeans_variance("nfw", enclosed("nfw", 5), 5 * SCALE)
    assert_dispersion(batch, variance, edges=(0, 3, 10, 30, 45))
    radius = np.linalg.norm(batch.position, axis=1)
    scaled = batch.velocity[radius < 40, 0] / np.sqrt(variance(radius[radius < 40]))
    assert stats.kstest(scaled, "norm").pvalue > 1e-3


@pytest.mark.parametrize("velocities", ["eddington", "jeans"])
def test_components_at_one_place_feel_each_other(velocities):
    stars = halo("hernquist", 400, mass=1e9, species="stars", velocities=velocities)
    config = configure(stars, halo("nfw", 200, scale=30), {"kind": "point", "mass": "1e10 Msun"})
    parts = enclosed("hernquist", 400, mass=1e9), enclosed("nfw", 200, scale=30)
    variance = jeans_variance("hernquist", lambda r: parts[0](r) + parts[1](r) + 1e10, 4000)
    assert_dispersion(sample(config), variance)


@pytest.mark.parametrize("apart", [{"position": ["1 Mpc", 0, 0]}, {"velocity": [0, 0, "500 km/s"]}])
def test_components_apart_do_not(apart):
    alone = sample(configure(halo("nfw", 5, particles=1000)))
    beside = sample(configure(halo("nfw", 5, particles=1000), halo("nfw", 5, **apart)))
    np.testing.assert_array_equal(alone.velocity, beside.velocity)


@pytest.mark.parametrize("own_gravity", [True, False])
def test_halo_is_in_equilibrium_in_an_external_potential_at_its_centre(own_gravity):
    external = [
        {"kind": "plummer", "mass": "5e11 Msun", "scale_radius": "4 kpc"},
        {"kind": "point_mass", "mass": "1e14 Msun", "position": ["9 Mpc", 0, 0]},
    ]
    gravity = {"softening": "0.1 kpc", "enabled": own_gravity}
    batch = sample(configure(halo("hernquist", 400), external=external, gravity=gravity))
    own = enclosed("hernquist", 400)
    variance = jeans_variance(
        "hernquist", lambda r: own_gravity * own(r) + 5e11 * ENCLOSED["plummer"](r / 4), 4000
    )
    assert_dispersion(batch, variance)


def test_disc_counts_as_its_spherical_average_with_a_warning():
    # With a vanishing scale radius, a Miyamoto-Nagai disc is a Plummer sphere.
    disc = {
        "kind": "miyamoto_nagai",
        "mass": "5e11 Msun",
        "scale_radius": "1e-6 kpc",
        "scale_height": "4 kpc",
    }
    sphere = {"kind": "plummer", "mass": "5e11 Msun", "scale_radius": "4 kpc"}
    with pytest.warns(AccuracyWarning, match="external.0 is not spherical"):
        around_disc = find_equilibria(configure(halo("nfw", 10), external=disc))[0].velocities
    around_sphere = find_equilibria(configure(halo("nfw", 10), external=sphere))[0].velocities
    np.testing.assert_allclose(around_disc.value, around_sphere.value, rtol=1e-4)


def test_core_around_a_point_mass_has_no_equilibrium_and_says_so():
    with pytest.warns(AccuracyWarning, match="no isotropic equilibrium"):
        config = configure(halo("plummer", 20), external={"kind": "point_mass", "mass": "2e10 Msun"})
        find_equilibria(config)
    with pytest.raises(InputError, match=r"initial\.0.*no isotropic equilibrium.*jeans"):
        find_equilibria(configure(halo("plummer", 20), external={"kind": "point_mass", "mass": "1e13 Msun"}))


def test_negative_mass_is_weighed_by_the_density_of_states():
    table = find_equilibria(configure(halo("hernquist", 1e4)))[0].velocities
    assert type(table)(table.radius, table.potential, -table.value).negative_mass() == pytest.approx(
        MASS, rel=0.01
    )


def test_cusp_sits_at_its_place_and_the_halo_has_just_its_bulk_velocity():
    entry = halo("hernquist", 1000, position=["3 Mpc", "-2 Mpc", 0], velocity=[0, "300 km/s", "-40 km/s"])
    batch = sample(configure(entry))
    np.testing.assert_allclose(batch.velocity.mean(axis=0), [0, 300, -40], atol=1e-8)
    offset = batch.position - [3000, -2000, 0]
    inner = (np.linalg.norm(offset, axis=1) < 0.05 * SCALE).sum()
    expected = len(offset) * ENCLOSED["hernquist"](0.05)
    assert inner == pytest.approx(expected, abs=4 * np.sqrt(expected))


def test_virial_mass_lies_within_200_times_the_critical_density():
    entry = {"kind": "nfw", "particles": 10, "virial_mass": "1e15 Msun", "concentration": 3.3}
    profile = find_equilibria(configure(entry))[0].profile
    assert profile.cutoff == pytest.approx((G * 1e15 / (100 * 0.07**2)) ** (1 / 3))
    assert profile.cutoff / profile.scale_radius == pytest.approx(3.3)
    # The merger's haloes in Fischer et al. 2021
    sizes = {"scale_radius": "630 kpc", "cutoff": "2667 kpc", "velocities": "jeans"}
    assert find_equilibria(configure(entry | sizes))[0].profile.total_mass == pytest.approx(
        1.224e15, rel=1e-3
    )


def test_halo_faster_than_light_is_refused():
    with pytest.raises(InputError, match=r"initial\.0.*light"):
        plan_initial(configure(halo("nfw", 5, mass=1e30)))
