"""V_max, half-mass radii, projected masses, slopes, shapes and rotation curves of known samples."""

import json

import numpy as np
import pytest
from analysis.samples import FAR, G, dataset, directions, settings
from scipy.spatial.transform import Rotation

from daskbody import InputError

MASS, SCALE, COUNT = 1e10, 2.0, 60_000


@pytest.fixture(scope="module")
def hernquist():
    random = np.random.default_rng(1)
    root = np.sqrt(random.random(COUNT))
    return (SCALE * root / (1 - root))[:, None] * directions(COUNT, random)


@pytest.fixture(scope="module")
def halo(hernquist):
    return dataset(hernquist + FAR, mass=MASS / COUNT).isel(time=0)


def test_a_hernquist_sphere_has_its_peak_speed_at_the_scale_radius(halo):
    found = halo.nbody.peak_speed()
    # A quarter of the particles lie inside: 0.35% of noise. The curve is within that over ±18% of r_max.
    assert found.v_max_error / found.v_max == pytest.approx(0.0035, rel=0.15)
    assert abs(found.v_max - np.sqrt(G * MASS / SCALE) / 2) < 3.5 * found.v_max_error
    assert found.r_max.item() == pytest.approx(SCALE, rel=0.25)


def test_half_mass_radii_in_space_and_in_projection(halo):
    # Hernquist 1990, equations 4 and 38. The median of 60,000 radii is known to 0.7%.
    assert halo.nbody.half_mass_radius().item() == pytest.approx((1 + 2**0.5) * SCALE, rel=0.025)
    assert halo.nbody.half_mass_radius(along="y").item() == pytest.approx(1.8153 * SCALE, rel=0.025)


def test_projected_mass_is_that_of_a_cylinder_along_the_line_of_sight(hernquist):
    # A third of the mass lies within one scale radius in projection; 0.6% of noise.
    stretched = dataset(hernquist * [5, 1, 1] + FAR, mass=MASS / COUNT).isel(time=0)
    assert stretched.nbody.projected_mass(SCALE, along="x").item() == pytest.approx(MASS / 3, rel=0.02)
    assert stretched.nbody.projected_mass(SCALE).item() < 0.6 * MASS / 3


def test_the_slope_is_the_local_one_and_unknown_without_particles(halo):
    radius = np.array([0.4, 2, 10])
    found = halo.nbody.inner_slope(radius, centre=FAR)
    assert (abs(found + 1 + 3 * radius / (radius + SCALE)) < 0.03 + 3.5 * found.inner_slope_error).all()
    assert found.inner_slope_error[1].item() == pytest.approx(
        np.sqrt(1 / 0.09 + 1 / 0.11) / np.sqrt(COUNT) / np.log(1.5), rel=0.05
    )
    assert np.isnan(halo.nbody.inner_slope("1 pc"))


def test_the_shape_of_a_tilted_ellipsoid_inside_a_round_envelope(hernquist):
    turn = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    inner = np.linalg.norm(hernquist, axis=1, keepdims=True) < 6
    ds = dataset(np.where(inner, hernquist * [1, 0.7, 0.4] @ turn.T, hernquist) + FAR).isel(time=0)
    found = ds.nbody.shape(5)
    # 30,000 particles give a ratio to about 1%. The tensor of a sphere's particles would give 0.85 and 0.66.
    np.testing.assert_allclose([found.b_over_a, found.c_over_a], [0.7, 0.4], rtol=0.04)
    assert abs(found.major_axis.values @ turn[:, 0]) > 0.998 < abs(found.minor_axis.values @ turn[:, 2])
    assert found.particles.item() == pytest.approx(COUNT * (5 / 7) ** 2, rel=0.04)
    assert ds.nbody.shape([0.001]).c_over_a.isnull().all()


def test_the_errors_of_a_shape_match_the_scatter_between_independent_samples(hernquist):
    samples = dataset(hernquist.reshape(40, -1, 3) * [1, 0.7, 0.4])
    found = samples.nbody.shape(4, centre=[0, 0, 0])
    for name in ("b_over_a", "c_over_a"):  # 40 samples give the scatter to 11%.
        assert found[f"{name}_error"].mean() / found[name].std() == pytest.approx(1, abs=0.35)


def test_the_rotation_curve_adds_a_growing_disc_in_quadrature(hernquist):
    disc = {"kind": "miyamoto_nagai", "mass": "5e10 Msun", "scale_radius": "3 kpc", "scale_height": "0.3 kpc"}
    species = np.where(np.arange(COUNT) % 4, "dark_matter", "stars")
    ds = dataset([hernquist] * 3, mass=MASS / COUNT, species=species).chunk(time=1)
    ds.attrs["config"] = settings(external=[disc | {"growth": [["0 Gyr", 0], ["2 Gyr", 1]]}])
    radius = np.array([1.0, 4, 20])
    found = ds.nbody.rotation_curve(radius).compute()
    of_disc = np.outer([0, 0.5, 1], G * 5e10 * radius**2 / (radius**2 + 3.3**2) ** 1.5)
    of_halo = G * MASS * radius / (radius + SCALE) ** 2
    np.testing.assert_allclose(found.external_speed, np.sqrt(of_disc), rtol=0.002)
    assert (
        abs(found.circular_speed - np.sqrt(of_disc + of_halo)) < 0.1 + 3.5 * found.circular_speed_error
    ).all()
    np.testing.assert_allclose(found.species_speed.sel(species="stars")[0] ** 2, of_halo / 4, rtol=0.08)


def test_each_run_of_a_sweep_has_its_own_external_potential(hernquist):
    holes = [[{"kind": "point_mass", "mass": f"{mass} Msun"}] if mass else [] for mass in (0, 1e9, 4e9)]
    sweep = dataset(hernquist[:100]).expand_dims(hole=3).chunk()
    sweep["config"] = "hole", np.array([json.dumps(settings(external=each)) for each in holes], object)
    found = sweep.nbody.rotation_curve(1, centre=[0, 0, 0]).external_speed.isel(time=0)
    np.testing.assert_allclose(found, np.sqrt(G * 1e9) * np.arange(3))


def test_a_distant_host_adds_only_its_tides_to_a_satellites_rotation_curve(halo):
    host = {
        "kind": "point_mass",
        "mass": "1e12 Msun",
        "position": [f"{x} kpc" for x in FAR + np.array([100, 0, 0])],
    }
    found = halo.assign_attrs(config=settings(external=[host])).nbody.rotation_curve(2, centre=FAR)
    assert found.external_speed.item() == pytest.approx(-np.sqrt(G * 1e12 / 100**3 / 2) * 2, rel=0.01)


def test_a_halo_across_the_faces_of_a_static_box_is_measured_whole(hernquist):
    inner = hernquist[np.linalg.norm(hernquist, axis=1) < 40][:5000]
    whole, cut = dataset(inner), dataset((inner + np.array([0, 99, 30])) % 100)
    cut.attrs["config"] = settings(box={"size": "100 kpc"}, gravity={"enabled": False})
    np.testing.assert_allclose(cut.nbody.enclosed_mass([1, 30]), whole.nbody.enclosed_mass([1, 30]))
    np.testing.assert_allclose(
        cut.nbody.centre().position, (whole.nbody.centre().position + np.array([0, 99, 30])) % 100
    )


def test_a_radius_of_zero_is_refused(halo):
    for measure in (halo.nbody.shape, halo.nbody.inner_slope, halo.nbody.rotation_curve):
        with pytest.raises(InputError, match="more than 0"):
            measure([0, 1])
