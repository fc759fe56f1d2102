"""Every method, on lazy datasets, on one time and on a sweep."""

import json
import multiprocessing

import dask
import numpy as np
import pytest
import xarray as xr
from analysis.samples import dataset, merger, settings

from daskbody.core.errors import InputError

EDGES = [0, 200, 500, 2000]
CALLS = {
    "centre": lambda ds: ds.nbody.centre("most_bound"),
    "density_profile": lambda ds: ds.nbody.density_profile(EDGES, centre=ds.nbody.centre()),
    "profiles": lambda ds: ds.nbody.profiles(EDGES),
    "enclosed_mass": lambda ds: ds.nbody.enclosed_mass(300, centre=ds.position.isel(particle=600)),
    "central_density": lambda ds: ds.nbody.central_density(50),
    "core_fit": lambda ds: ds.chunk().nbody.core_fit()[["core_radius", "mass"]],
    "projected_mass": lambda ds: ds.nbody.projected_mass([300, 600], along="x"),
    "half_mass_radius": lambda ds: ds.nbody.half_mass_radius(species="galaxies"),
    "inner_slope": lambda ds: ds.nbody.inner_slope(300),
    "peak_speed": lambda ds: ds.nbody.peak_speed(),
    "rotation_curve": lambda ds: ds.nbody.rotation_curve([300, 600]),
    "shape": lambda ds: ds.nbody.shape(600)[["b_over_a", "major_axis"]],
    "bound_mass": lambda ds: ds.nbody.bound_mass(),
    "projected_map": lambda ds: ds.nbody.projected_map(3000, 8, centre=ds.nbody.centre(), smooth=True),
    "peaks": lambda ds: ds.nbody.peaks(resamples=10),
    "most_bound_peaks": lambda ds: ds.nbody.peaks("most_bound"),
    "offsets": lambda ds: ds.nbody.offsets(),
    "deviation": lambda ds: ds.nbody.deviation(ds),
    "axis_density": lambda ds: ds.nbody.axis_density(points=[0, 500]),
    "axis_density_difference": lambda ds: ds.nbody.axis_density_difference(ds, points=[0, 500]),
}


@pytest.fixture(scope="module")
def run():
    return merger([900.0, 700.0], count=400)


def lazily(ds):
    return ds.assign({name: ds[name].chunk(time=1, particle=500) for name in ("position", "velocity")})


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


@pytest.mark.parametrize("name", CALLS)
def test_a_method_is_lazy_and_labelled_and_the_same_for_one_time(run, name):
    with dask.config.set(scheduler=refuse):
        result = CALLS[name](lazily(run))
    assert result.chunksizes["time"] == (1, 1)
    variables = result.variables if isinstance(result, xr.Dataset) else {name: result, **result.coords}
    for label, variable in variables.items():
        if label not in ("time", "axis"):
            assert set(variable.attrs) - {"species"} == {"units", "long_name"}, label
    assert result.time.units == "Gyr"
    xr.testing.assert_allclose(result.isel(time=1).compute(), CALLS[name](run.isel(time=1)).compute())


@pytest.mark.parametrize("name", CALLS)
def test_a_method_keeps_a_sweeps_dimension_and_skips_its_padding(run, name):
    other = merger([800.0], count=400, seed=1)
    other["mass"] = 2 * other.mass
    sweep = xr.concat([run, other], xr.DataArray([1, 2], dims="seed"), data_vars="all", join="outer")
    result = CALLS[name](lazily(sweep)).compute()
    xr.testing.assert_allclose(result.sel(seed=2, time=[0], drop=True), CALLS[name](other).compute())
    padding = result.sel(seed=2, time=1).isnull().all()
    assert all(padding.values()) if isinstance(padding, xr.Dataset) else padding


def test_a_sweep_over_the_scale_radius_is_not_masked_by_one_of_them(run):
    texts = [json.dumps(merger(900.0, count=4, scale=scale).attrs["config"]) for scale in (250, 1600)]
    sweep = run.drop_attrs().assign(config=("scale", texts))
    with pytest.raises(InputError, match="Select one run"):
        sweep.nbody.offsets()
    masked = [sweep.isel(scale=index).nbody.offsets().offset.isnull().any().item() for index in (0, 1)]
    assert masked == [False, True]


def test_selection_takes_species_and_components_and_drops_the_runs_totals(run):
    ds = run.assign(kinetic_energy=("time", [1.0, 1.0]))
    assert set(ds.nbody.select("galaxies").component.values) == {1, 4}
    assert set(ds.nbody.select(["galaxies", "bcg"], component=[0, 1, 2]).component.values) == {1, 2}
    with pytest.raises(InputError, match="both"):
        ds.nbody.select("bcg", component=0)
    with pytest.raises(InputError, match="whole run"):
        ds.nbody.select(component=0).nbody.energy_drift()


def test_drifts_count_dissipated_energy_and_need_the_start():
    ds = dataset(np.zeros((3, 2, 3)), mass=2.0).assign(
        kinetic_energy=("time", [50.0, 40.0, 30.0]),
        potential_energy=("time", [-150.0, -160.0, -149.0]),
        dissipated_energy=("time", [0.0, 20.0, 20.0]),
        momentum=(("time", "axis"), [[1.0, 0, 0], [1, 0, 0], [1, 3, 4]]),
    )
    np.testing.assert_allclose(ds.nbody.energy_drift(), [0, 0, 0.01])
    np.testing.assert_allclose(ds.nbody.momentum_drift(), [0, 0, 5 / (4 * 5)])
    for late in (ds.isel(time=2), ds.isel(time=[1, 2])):
        with pytest.raises(InputError, match="time 0"):
            late.nbody.energy_drift()


def totals(**changes):
    series = {"kinetic_energy": [50.0, 51.0], "potential_energy": [-150.0] * 2, "external_energy": [0.0] * 2}
    ds = dataset(np.zeros((2, 2, 3)), mass=2.0).assign(momentum=(("time", "axis"), np.zeros((2, 3))))
    return ds.assign({name: ("time", values) for name, values in (series | changes).items()})


def test_a_bulk_motion_hides_no_energy_error_unless_an_external_potential_sets_the_frame():
    ds = totals(kinetic_energy=[50.0 + 2e6, 51.0 + 2e6])
    ds.momentum[:, 1] = 4 * 1000
    np.testing.assert_allclose(ds.nbody.energy_drift(), [0, 0.01])
    in_a_host = ds.assign(external_energy=("time", [-1.0, -1.0]))
    np.testing.assert_allclose(in_a_host.nbody.energy_drift(), [0, 1 / (2e6 - 100)])
    with pytest.raises(InputError, match="whole run's mass"):
        ds.assign_attrs(particle_counts={"dark_matter": 2}).isel(particle=[0]).nbody.energy_drift()


def test_what_hosts_and_growing_potentials_give_is_no_error_and_the_clock_may_start_late():
    ds = totals(host_energy=[0, 3.0], growth_energy=[0, -4.0]).assign_coords(time=[2.0, 3.0])
    ds.attrs["config"] = settings(time={"start": "2 Gyr", "end": "3 Gyr"})
    np.testing.assert_allclose(ds.nbody.energy_drift(), [0, 0.02])


def test_a_dataset_in_other_units_is_converted(run):
    in_mpc = run.assign(position=(run.position / 1000).assign_attrs(units="Mpc"))
    np.testing.assert_allclose(in_mpc.nbody.half_mass_radius(), run.nbody.half_mass_radius())


def bound_mass_of(ds):
    return ds.nbody.bound_mass().values


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_computes_after_its_parent_has(run):
    expected = bound_mass_of(lazily(run))
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(bound_mass_of(lazily(run))), daemon=True)
    child.start()
    try:
        assert ours.poll(120), "the child hangs"
        np.testing.assert_array_equal(ours.recv(), expected)
    finally:
        child.kill()


def test_an_expanding_box_has_an_energy_drift_only_with_what_the_expansion_took():
    ds = totals(kinetic_energy=[1.0, 50.0], potential_energy=[-2.0, -150.0], scale_factor=[0.1, 1.0])
    with pytest.raises(InputError, match="Layzer-Irvine"):
        ds.nbody.energy_drift()
    drift = ds.assign(expansion_energy=("time", [0, -101.0])).nbody.energy_drift()
    np.testing.assert_allclose(drift, [0, 2 / 200])
