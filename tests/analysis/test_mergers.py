import numpy as np
import pytest
from analysis.samples import FAR, merger

from daskbody.core.errors import InputError

METHODS = ["kde", "most_bound"]


def test_density_peaks_are_those_of_a_brute_force_estimate():
    ds = merger(700.0, 600.0).isel(time=0)
    found = ds.nbody.peaks().position
    barycentre = ds.position.weighted(ds.mass).mean("particle")
    grid = np.arange(-1000, 1000.0)
    for species in ("dark_matter", "galaxies"):
        x, y, _ = (ds.nbody.select(species).position - barycentre).values.T
        density = np.exp(-((grid[:, None] - x) ** 2 + y**2) / (2 * 100**2)).sum(axis=1)
        expected = [grid[density[:1000].argmax()], grid[1000 + density[1000:].argmax()]]
        np.testing.assert_allclose(found.sel(species=species), expected, atol=1)
    np.testing.assert_allclose(found.sel(species="bcg") + barycentre[0] - FAR[0], [-600, 600])


@pytest.mark.parametrize("method", METHODS)
def test_peak_errors_match_the_scatter_between_independent_samples(method):
    samples = 60
    peaks = (
        merger(np.full(samples, 1500.0), count=3000)
        .nbody.peaks(method, resamples=50)
        .sel(species="dark_matter")
    )
    scatter = peaks.half_separation.std()  # Known to 9%.
    assert peaks.half_separation_error.mean() / scatter == pytest.approx(1, abs=0.3)
    assert peaks.position_error.mean() / scatter == pytest.approx(np.sqrt(2), rel=0.3)
    assert abs(peaks.half_separation.mean() - 1500) < 3.5 * scatter / np.sqrt(samples)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_offsets_are_positive_for_galaxies_nearer_the_barycentre_and_masked_when_close(axis):
    ds = merger([900.0, 900.0, 110.0, 900.0], [800.0, 1000.0, 900.0, 110.0], axis=axis)
    found = ds.nbody.offsets()
    assert list(found.species) == ["galaxies", "bcg"]
    assert (abs(found.offset[:2].T - [100, -100]) < 3.5 * found.offset_error[:2].T).all()
    assert (found.offset_error[:2] < 12).all()
    assert found.offset[2:].isnull().all()
    assert ds.nbody.offsets(min_separation=0).offset.notnull().all()


def test_most_bound_particles_resolve_a_separation_that_the_density_cannot():
    ds = merger([80.0, -80.0], count=20_000).nbody.select("dark_matter")
    assert (ds.nbody.peaks().half_separation < 40).all()
    found = ds.nbody.peaks("most_bound").position.sel(species="dark_matter")
    np.testing.assert_allclose(found, [[-80, 80], [80, -80]], atol=20)


def test_a_small_halo_is_found_on_the_slope_of_a_large_one():
    ds = merger(350.0, count=30_000).nbody.select("dark_matter")
    ds["mass"] = ds.mass.where(ds.component == 0, ds.mass / 6)
    assert ds.nbody.peaks().half_separation.item() == pytest.approx(340, abs=25)


def test_pericentres_fall_between_the_snapshots_where_the_haloes_pass():
    time = np.arange(0, 4.01, 0.25)
    half = 1500 * np.cos(np.pi * time / 2.2)
    found = merger(half, time=time, count=2000).chunk(time=1).nbody.pericentres(3)
    np.testing.assert_allclose(found, [[1.1, 3.3, np.nan]] * 3, atol=0.03)


def test_haloes_that_stick_together_pass_only_once():
    peaks = merger([2000.0, 1000.0] + [0.0] * 8, count=8000).nbody.peaks("most_bound")
    np.testing.assert_allclose(peaks.nbody.pericentres().sel(species="dark_matter"), [2, np.nan], atol=1)


def test_deviation_is_positive_when_the_frequent_peaks_are_nearer_the_barycentre():
    frequent = merger([800.0, 800.0, 100.0], [700.0] * 3, time=np.array([0.1, 0.1 + 0.2, 0.4]))
    rare = merger([900.0] * 3, seed=1, time=np.array([0.2, 0.3, 0.4]))
    found = frequent.nbody.deviation(rare.nbody.peaks())
    np.testing.assert_allclose(found.time, [0.3, 0.4])
    np.testing.assert_allclose(found.deviation, [[100, 200, 200], [np.nan, 200, 200]], atol=25)


def test_axis_density_is_the_normalised_gaussian_estimate_and_differences_are_relative():
    near, far = merger(300.0), merger(900.0)
    points = np.linspace(-800, 800, 9)
    found = near.nbody.axis_density(points=points).isel(time=0)
    x = (near.position - near.position.weighted(near.mass).mean("particle")).values[
        0, near.species == "galaxies", 0
    ]
    expected = np.exp(-((points[:, None] - x) ** 2) / (2 * 50**2)).mean(axis=1) / (np.sqrt(2 * np.pi) * 50)
    np.testing.assert_allclose(found.sel(species="galaxies"), expected, rtol=5e-3)
    difference = near.nbody.axis_density_difference(far, points=points).isel(time=0)
    np.testing.assert_allclose((difference + 1)[0] * far.nbody.axis_density(points=points)[0, 0], found[0])
    assert difference[0, 4] > 0 > difference[0, 0]


def test_haloes_come_from_their_starting_places_or_from_the_user():
    ds = merger(900.0, 800.0)
    expected = ds.nbody.peaks(axis="x").position
    ds.attrs = {}
    with pytest.raises(InputError, match="make 6"):
        ds.nbody.peaks()
    found = ds.nbody.peaks(halo=ds.component >= 3, axis="x")
    np.testing.assert_array_equal(found.position, expected)
    with pytest.raises(InputError, match="min_separation"):
        found.nbody.offsets()


def test_a_merger_with_an_impact_parameter_is_refused():
    ds = merger(900.0)
    for entry in ds.attrs["config"]["initial"][3:]:
        entry["velocity"] = ["-500 km/s", "300 km/s", "0 km/s"]
    with pytest.raises(InputError, match="head-on"):
        ds.nbody.peaks()
