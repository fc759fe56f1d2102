import astropy.units as u
import numpy as np
import pytest
import xarray as xr
from analysis.samples import FAR, FAST, G, dataset, directions, plummer

from daskbody.core.errors import InputError

MASS, SCALE, COUNT = 1e12, 10.0, 40_000
EDGES = np.geomspace(2, 60, 13)


def enclosed(radius):
    return MASS * radius**3 / (radius**2 + SCALE**2) ** 1.5


def assert_within_errors(measured, expected, error):
    """No value is far off, and the errors are not so large that anything would pass."""
    pulls = np.asarray((measured - expected) / error)
    assert np.abs(pulls).max() < 4
    assert 0.3 < np.sqrt(np.mean(pulls**2)) < 2


@pytest.fixture(scope="module")
def halo():
    position, velocity = plummer(COUNT, np.random.default_rng(1))
    return dataset(position + FAR, velocity + FAST, 0.999 * MASS / COUNT).isel(time=0)


def test_profiles_of_a_far_moving_plummer_sphere_match_its_formulae(halo):
    found = halo.nbody.profiles(EDGES)
    radius = found.radius.values
    density = np.diff(enclosed(EDGES)) / np.diff(4 / 3 * np.pi * EDGES**3)
    assert_within_errors(found.density, density, found.density_error)
    assert_within_errors(found.enclosed_mass, enclosed(radius), found.enclosed_mass_error)
    assert_within_errors(
        found.circular_speed, np.sqrt(G * enclosed(radius) / radius), found.circular_speed_error
    )
    dispersion = np.sqrt(G * MASS / (6 * np.hypot(radius, SCALE)))
    assert_within_errors(found.dispersion, dispersion, found.dispersion_error)
    assert_within_errors(found.radial_dispersion, dispersion, found.radial_dispersion_error)
    assert_within_errors(found.anisotropy, 0, found.anisotropy_error)
    np.testing.assert_array_equal(halo.nbody.density_profile(EDGES), found.density)


def test_anisotropy_is_three_quarters_when_tangential_speeds_are_halved():
    random = np.random.default_rng(2)
    position, _ = plummer(20_000, random)
    outward = position / np.linalg.norm(position, axis=1, keepdims=True)
    velocity = random.normal(0, 100, position.shape)
    velocity = (velocity + outward * (velocity * outward).sum(axis=1, keepdims=True)) / 2
    found = dataset(position, velocity + FAST).nbody.profiles(EDGES, centre=[0, 0, 0])
    assert_within_errors(found.anisotropy, 0.75, found.anisotropy_error)
    assert_within_errors(found.radial_dispersion, 100, found.radial_dispersion_error)


def test_enclosed_mass_is_a_count_and_does_not_depend_on_the_bins(halo):
    radius = np.linalg.norm(halo.position.values - FAR, axis=1)
    counted = [halo.mass.values[radius <= limit].sum() for limit in (20, 5)]
    np.testing.assert_allclose(halo.nbody.enclosed_mass([20, 5], centre=FAR), counted, rtol=1e-10)
    assert halo.nbody.enclosed_mass(20, centre=FAR).item() == pytest.approx(counted[0], rel=1e-10)
    for edges in ([10, 40], [1, 3, 16, 25, 90]):
        found = halo.nbody.profiles(edges, centre=FAR).enclosed_mass.sel(radius=20)
        assert found.item() == pytest.approx(counted[0], rel=1e-10)


def test_empty_shells_have_no_density_and_no_dispersion(halo):
    found = halo.nbody.profiles([0, 1e-4, 10, 1e5, 1e6])
    assert list(found.density == 0) == list(found.dispersion.isnull()) == [True, False, False, True]


def test_central_density_of_a_uniform_core_is_unbiased_and_scatters_by_its_error():
    random = np.random.default_rng(3)
    samples, count = 400, 500
    position = random.random((samples * count, 1)) ** (1 / 3) * directions(samples * count, random)
    found = dataset(position.reshape(samples, count, 3)).nbody.central_density(10, centre=[0, 0, 0])
    error = found.density_error.mean()
    assert abs(found.density.mean() - count / (4 / 3 * np.pi)) < 3 * error / np.sqrt(samples)
    assert found.density.std() / error == pytest.approx(1, abs=0.2)


def test_finding_the_centre_of_a_core_does_not_raise_its_density():
    samples, count = 40, 10_000
    position, _ = plummer(samples * count, np.random.default_rng(4))
    ds = dataset(position.reshape(samples, count, 3))
    found, true = (
        ds.nbody.central_density(100, centre=centre).density.mean() for centre in (None, [0, 0, 0])
    )
    assert found / true == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("along", ["x", "y", "z"])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_map_holds_the_mass_in_the_right_place(halo, along, smooth):
    shift = {"x": 10.0, "y": -20.0, "z": 30.0}
    image = halo.nbody.projected_map(200, 50, along=along, centre=FAR - list(shift.values()), smooth=smooth)
    offset = halo.position - FAR + list(shift.values())
    seen = (abs(offset.drop_sel(axis=along)) < 100).all("axis")
    assert image.sum().item() * 4**2 == pytest.approx(halo.mass[seen].sum().item(), rel=1e-9)
    for name, index in image.argmax(...).items():
        assert abs(image[name][index] - shift[name]) <= 2
    # A Plummer sphere's central surface density, which pixels of 0.4 scale radii lower by up to a quarter.
    assert 0.7 < image.max() / (MASS / (np.pi * SCALE**2)) < 1.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda nbody: nbody.profiles([3, 2]), "rising edges"),
        (lambda nbody: nbody.profiles(2.5), "whole number"),
        (lambda nbody: nbody.enclosed_mass("20 km/s"), "not the unit of a length"),
        (lambda nbody: nbody.enclosed_mass(-1), "not negative"),
        (lambda nbody: nbody.density_profile(centre=[0, 0]), "three numbers"),
        (lambda nbody: nbody.central_density(10**6), "more than"),
        (lambda nbody: nbody.projected_map(along="w"), "x, y, z"),
        (lambda nbody: nbody.core_fit("burkert"), "hernquist, nfw"),
        (lambda nbody: nbody.select(species="stars"), "There are: dark_matter"),
        (lambda nbody: nbody.peaks(), "two haloes"),
    ],
)
def test_a_wrong_argument_is_refused_at_the_call(halo, call, message):
    with pytest.raises(InputError, match=message):
        call(halo.chunk().nbody)


def test_lengths_may_come_in_any_unit(halo):
    expected = halo.nbody.enclosed_mass([5, 20], centre=FAR)
    for radius in ([5000, 20_000] * u.pc, ["5 kpc", "0.02 Mpc"], [5 * u.kpc, 0.02 * u.Mpc]):
        np.testing.assert_allclose(halo.nbody.enclosed_mass(radius, centre=FAR / 1e3 * u.Mpc), expected)
        np.testing.assert_allclose(halo.nbody.density_profile(radius).outer_radius, [20])
    in_mpc = xr.DataArray(FAR / 1e3, dims="axis", attrs={"units": "Mpc"})
    assert halo.nbody.enclosed_mass("5000 pc", centre=in_mpc).item() == pytest.approx(expected[0].item())
