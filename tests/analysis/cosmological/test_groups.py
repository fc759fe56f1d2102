import numpy as np
import pytest
from analysis.samples import HUBBLE_RATE, MEAN_DENSITY, OMEGA_MATTER, G, comoving_box, directions
from scipy.sparse.csgraph import connected_components

from daskbody import AccuracyWarning, InputError
from daskbody.analysis.cosmological.friends_of_friends import group_labels

SIZE, COUNT, SIZES = 10_000.0, 20_000, (3000, 500)
CENTRES = np.array([[9990.0, 20, 5000], [4000, 4000, 4000]])  # The first lies across an edge of the box.
SCALES, MOTION = (60.0, 40.0), np.array([300.0, 0, -100])
PARTICLE_MASS = MEAN_DENSITY * SIZE**3 / COUNT


@pytest.mark.parametrize("length", [0.02, 0.05, 0.4])
def test_the_groups_are_those_of_all_pairs(length):
    random = np.random.default_rng(1)
    widths = np.geomspace(1e-3, 0.1, 30)[:, None, None]
    position = (random.random((30, 1, 3)) + widths * random.standard_normal((30, 30, 3))).reshape(-1, 3) % 1
    position = position[:: 150 if length > 0.1 else 1]
    gaps = position[:, None] - position
    _, expected = connected_components(np.linalg.norm(gaps - np.rint(gaps), axis=-1) <= length)
    found = group_labels(position.T, 1.0, length)
    np.testing.assert_array_equal(found[:, None] == found, expected[:, None] == expected)


def particles():
    """Two Plummer spheres, whose radii are their profile's quantiles, on a uniform background."""
    random = np.random.default_rng(2)
    parts = []
    for size, centre, scale in zip(SIZES, CENTRES, SCALES, strict=True):
        radius = scale / np.sqrt(((np.arange(size) + 0.5) / size) ** (-2 / 3) - 1)
        parts.append(centre + radius[:, None] * directions(size, random))
    return np.vstack([*parts, SIZE * random.random((COUNT - sum(SIZES), 3))])


def hubble_rate(a):
    return HUBBLE_RATE * np.sqrt(OMEGA_MATTER / a**3 + 1 - OMEGA_MATTER)


@pytest.fixture(scope="module")
def box():
    """At a = 0.5."""
    velocity = np.where(np.arange(COUNT)[:, None] < SIZES[0], MOTION, 0)
    return comoving_box(particles(), SIZE, [0.5], velocity).isel(time=0)


@pytest.mark.filterwarnings("error")
def test_groups_come_largest_first_with_their_centres_and_spherical_overdensity_masses(box):
    found = box.nbody.groups()
    np.testing.assert_allclose(found.particles, SIZES, rtol=0.1)
    np.testing.assert_allclose(found.centre, CENTRES, atol=15)
    np.testing.assert_allclose(found.velocity[0], MOTION, atol=2)
    # A Plummer sphere's mean density within r is M / (4π/3) (r² + b²)^(3/2).
    threshold = 200 * 3 * hubble_rate(0.5) ** 2 / (8 * np.pi * G)
    mass, scale = PARTICLE_MASS * np.array(SIZES), 0.5 * np.array(SCALES)
    r200 = np.sqrt((mass / (4 / 3 * np.pi * threshold)) ** (2 / 3) - scale**2)
    np.testing.assert_allclose(found.r200, r200, rtol=0.005)
    np.testing.assert_allclose(found.m200, 4 / 3 * np.pi * threshold * r200**3, rtol=0.015)


def test_a_halo_is_whole_and_physical_and_has_the_hubble_flow(box):
    group, halo = box.nbody.groups().sel(group=0), box.nbody.halo(0)
    assert halo.nbody.enclosed_mass(group.r200).item() == pytest.approx(group.m200.item())
    assert halo.nbody.enclosed_mass(f"{0.7 * group.r200.item()} kpc/h").item() == pytest.approx(
        halo.m200.item()
    )
    # V_max of a Plummer sphere is at √2 b; 3,000 particles give the centre to 3% of b.
    v_max = np.sqrt(2 * G * PARTICLE_MASS * SIZES[0] / (3**1.5 * 30))
    assert halo.nbody.peak_speed().v_max.item() == pytest.approx(v_max, rel=0.02)
    assert abs(halo.nbody.centre().position).max() < 4
    own = halo.isel(particle=halo.particle < SIZES[0])
    np.testing.assert_allclose(own.velocity, hubble_rate(0.5) * own.position, atol=2)
    assert halo.nbody.projected_map(2000, 10).sum() * 200**2 == pytest.approx(halo.mass.sum().item())
    with pytest.raises(InputError, match="has 2 groups"):
        box.nbody.halo(2)


def test_a_halo_is_followed_back_to_when_it_was_not_the_largest():
    late = particles()
    early, start = late.copy(), SIZE * np.random.default_rng(3).random((COUNT, 3))
    early[: SIZES[0] - 300] = start[: SIZES[0] - 300]
    early[: SIZES[0]] = np.where(
        np.arange(SIZES[0])[:, None] < 300, late[: SIZES[0]] + 700, start[: SIZES[0]]
    )
    ds = comoving_box(np.array([start, early, late]), SIZE, [0.1, 0.5, 1]).chunk(time=1)
    assert (ds.nbody.groups().particles > 0).sum("group").values.tolist() == [0, 2, 2]
    halo = ds.nbody.halo(0)
    np.testing.assert_array_equal(halo.group, [np.nan, 1, 0])
    inside = halo.nbody.enclosed_mass(halo.r200[1].item())
    np.testing.assert_allclose(inside[:2], halo.m200[:2])
    assert halo.nbody.half_mass_radius()[2] == ds.isel(time=2).nbody.halo(0).nbody.half_mass_radius()


@pytest.mark.filterwarnings("error")
def test_a_zoom_links_its_fine_particles_and_says_which_halo_is_contaminated():
    position, coarse = particles(), np.arange(COUNT) >= sum(SIZES)
    kept = ~coarse | (np.arange(COUNT) % 100 == 0)
    position[COUNT - 100] = CENTRES[1] + 50
    species, shares = np.where(coarse, "boundary", "dark_matter"), np.where(coarse, 100.0, 1)
    zoom = comoving_box(position[kept], SIZE, shares=shares[kept], species=species[kept]).isel(time=0)
    with pytest.warns(AccuracyWarning, match=r"1 of the 2 groups \(1\)") as caught:
        found = zoom.nbody.groups()
    assert list(found.boundary_particles) == [0, 1]
    np.testing.assert_allclose(
        found.particles, comoving_box(particles(), SIZE).nbody.groups().particles[0], atol=15
    )
    zoom.nbody.halo(0)
    with pytest.warns(AccuracyWarning, match="Halo 1 is contaminated") as also:
        zoom.nbody.halo(1)
    assert caught[0].filename == also[0].filename == __file__


def test_groups_of_a_part_of_the_box_come_with_a_warning(box):
    with pytest.warns(AccuracyWarning, match="50% of the mass"):
        box.isel(particle=slice(None, None, 2)).nbody.groups()


@pytest.mark.parametrize(
    "call",
    [
        *("centre", "density_profile", "profiles", "central_density", "core_fit", "bound_mass", "peak_speed"),
        *("half_mass_radius", "rotation_curve", "peaks", "axis_density"),
        *((name, 100) for name in ("enclosed_mass", "projected_mass", "inner_slope", "shape")),
    ],
)
def test_a_halo_measure_of_a_whole_comoving_box_is_refused(box, call):
    name, *arguments = [call] if isinstance(call, str) else call
    with pytest.raises(InputError, match=r"halo\(0\)"):
        getattr(box.nbody, name)(*arguments)
