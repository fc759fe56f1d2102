import numpy as np
import pytest
from analysis.samples import FAR, FAST, G, dataset, directions, plummer

METHODS = ["shrinking_spheres", "most_bound"]


@pytest.mark.parametrize("method", METHODS)
def test_the_centre_ignores_a_satellite_and_follows_a_moving_halo(method):
    random = np.random.default_rng(1)
    host, satellite = plummer(20_000, random), plummer(6_000, random, 3e11, 12.0)
    position = np.vstack([host[0], satellite[0] + 100]) + FAR
    velocity = np.vstack([host[1], satellite[1] - 400]) + FAST
    found = dataset([position, position + FAST], [velocity] * 2, 5e7).nbody.centre(method)
    # The centre of mass is 23 kpc and 92 km/s off. 520 particles at σ = 270 km/s leave 12 km/s of noise.
    np.testing.assert_allclose(found.position, [FAR, FAR + FAST], atol=1.0)
    np.testing.assert_allclose(found.velocity, [FAST, FAST], atol=45)


def test_two_equal_haloes_give_the_centre_of_one_and_not_the_void_between():
    position, _ = plummer(10_000, np.random.default_rng(2))
    found = dataset(np.vstack([position + 200, -position - 200])).nbody.centre().position
    np.testing.assert_allclose(abs(found), 200, atol=1.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_light_species_has_its_own_centre(method):
    position, velocity = plummer(20_000, np.random.default_rng(3))
    stars = np.arange(20_000) < 5_000
    position[stars] += [4, 0, 0]
    ds = dataset(
        position, velocity, np.where(stars, 1, 1e12 / 15_000), np.where(stars, "stars", "dark_matter")
    )
    np.testing.assert_allclose(ds.nbody.centre(method, species="stars").position[0], [4, 0, 0], atol=1.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 2, 300])
def test_particles_at_one_point_are_their_own_centre(method, count):
    found = dataset(np.tile(FAR, (count, 1))).nbody.centre(method)
    np.testing.assert_allclose(found.position[0], FAR)


def test_a_small_remnant_is_found_and_weighed_within_its_tidal_stream():
    random = np.random.default_rng(4)
    remnant, motion = plummer(1_000, random, 1e9, 1.0)
    angle = random.uniform(0, 2 * np.pi, 19_000)
    ring = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    stream = ring * random.uniform(40, 100, (19_000, 1)) + random.normal(0, 3, ring.shape)
    ds = dataset(
        np.vstack([remnant + np.array([0, 130, 0]), stream]), np.vstack([motion + FAST, 300 * ring]), 1e6
    )
    np.testing.assert_allclose(ds.nbody.centre().position[0], [0, 130, 0], atol=0.3)
    assert ds.nbody.bound_mass().item() == pytest.approx(1e9, rel=0.01)


def test_bound_mass_of_a_heated_halo_matches_unbinding_by_direct_summation():
    random = np.random.default_rng(5)
    count = 2_000
    position, velocity = plummer(count, random)
    velocity += 400 * directions(count, random)
    separation = np.linalg.norm(position[:, None] - position, axis=-1) + np.diag(np.full(count, np.inf))
    bound = np.ones(count, dtype=bool)
    for _ in range(30):
        bound &= (velocity**2).sum(axis=1) / 2 < G * 1e12 / count * (bound / separation).sum(axis=1)
    assert 0.4 < bound.mean() < 0.8
    species = np.where(np.arange(count) % 4 == 0, "stars", "dark_matter")
    ds = dataset(position + FAR, velocity + FAST, 1e12 / count, species)
    assert ds.nbody.bound_mass().item() == pytest.approx(1e12 * bound.mean(), rel=0.04)
    assert ds.nbody.bound_mass(species="stars").item() == pytest.approx(
        1e12 * bound[::4].mean() / 4, rel=0.05
    )


def test_a_cloud_that_flies_apart_has_no_bound_mass():
    position, velocity = plummer(1_000, np.random.default_rng(6))
    assert dataset(position, 100 * velocity, 1e9).nbody.bound_mass().item() == 0
