"""The time series between snapshots, and runs that stop at a central density."""

import numpy as np
import pytest
from small_runs import assert_bitwise_equal, resume

import daskbody
from daskbody.core.constants import KM_PER_S, G

COUNT, MASS = 1500, 1e10
FREE_FALL = np.pi / 2 * np.sqrt(10**3 / (2 * G * MASS)) / KM_PER_S  # of a uniform sphere of 10 kpc
DENSITY = MASS / (4 * np.pi / 3 * 10**3)


def cold_sphere(store, time, until=None, **options):
    """A lattice, so that it collapses as a whole."""
    grid = np.stack(np.meshgrid(*[np.arange(-8, 9)] * 3), axis=-1).reshape(-1, 3).astype(float)
    grid += np.random.default_rng(1).normal(0, 0.01, grid.shape)
    position = (
        grid[np.argsort(np.linalg.norm(grid, axis=1))[:COUNT]] * 10 / (3 * COUNT / (4 * np.pi)) ** (1 / 3)
    )
    particles = daskbody.Particles(position=position, velocity=0 * position, mass=MASS / COUNT)
    settings = {"gravity": {"softening": "0.1 kpc"}, "time": {"end": f"{until or FREE_FALL} Gyr"} | time}
    return daskbody.run(settings, store, particles=particles, threads=1, progress=False, **options)


def density_at(time):
    """In free fall r = R cos²β at t = (2/π) (β + sin β cos β) t_ff."""
    beta = np.linspace(0, np.pi / 2, 2000)[:-1]
    return DENSITY * np.interp(
        time, 2 / np.pi * (beta + np.sin(2 * beta) / 2) * FREE_FALL, np.cos(beta) ** -6
    )


@pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning")  # of a cold start
class TestCollapse:
    @pytest.mark.parametrize("chunks", [1, 3])
    def test_the_series_follow_a_free_fall_and_the_run_stops_with_a_snapshot(self, tmp_path, chunks):
        """The 200 innermost fill a sphere to within half a lattice spacing, which is up to 15% in density."""
        limit = 8 * DENSITY
        time = {"max_step": f"{FREE_FALL / 50} Gyr", "stop_at_density": f"{limit} Msun/kpc^3"}
        data = cold_sphere(tmp_path / "a.zarr", time, chunks=chunks)
        series = daskbody.open(tmp_path / "a.zarr", group="series").load()
        np.testing.assert_allclose(series.central_density, density_at(series.series_time), rtol=0.15)
        assert series.central_density[-2] < limit <= series.central_density[-1]
        assert (np.diff(series.central_dispersion) > 0).all()
        assert 0 < np.abs(series.energy_error).max() < 1e-2

        assert data.attrs["status"] == "finished"
        assert data.time.values.tolist() == [0, series.series_time[-1]]
        own = data.isel(time=-1).nbody.central_density().density
        assert float(own) == pytest.approx(float(series.central_density[-1]), rel=0.1)

    def test_it_stops_between_top_steps_too_and_goes_on_to_a_higher_limit(self, tmp_path):
        store = tmp_path / "a.zarr"
        first = cold_sphere(store, {"stop_at_density": f"{4 * DENSITY} Msun/kpc^3"}).load()
        assert 4 * DENSITY < density_at(first.time[-1]) * 1.15 < 20 * DENSITY
        assert abs(first.attrs["energy_error"]) < 1e-2
        assert_bitwise_equal(resume(store, until="1 Gyr").load(), first)

        second = resume(store, overrides=[f"time.stop_at_density={50 * DENSITY} Msun/kpc^3"])
        assert first.time[-1] < second.time[-1] < 1
        assert second.sizes["time"] == 3


def test_a_bulk_velocity_does_not_hide_the_energy_error(tmp_path):
    def error(speed):
        halo = {"kind": "plummer", "particles": 300, "mass": "1e12 Msun", "scale_radius": "20 kpc"}
        settings = {
            "initial": [halo | {"velocity": [f"{speed} km/s", 0, 0]}],
            "gravity": {"softening": "2 kpc"},
            "time": {"end": "0.03 Gyr", "step": "0.005 Gyr"},
        }
        return daskbody.run(settings, tmp_path / f"{speed}.zarr", progress=False).attrs["energy_error"]

    assert error(3000) == pytest.approx(error(0), rel=0.02)


@pytest.mark.parametrize(
    ("change", "named"), [("gravity.enabled=false", "needs gravity"), ("initial.0.particles=150", "has 150")]
)
def test_a_density_that_cannot_be_followed_is_refused(tmp_path, change, named):
    with pytest.raises(daskbody.InputError, match=named):
        daskbody.run("halo", tmp_path / "a.zarr", overrides=[change, "time.stop_at_density=1e10 Msun/kpc^3"])
