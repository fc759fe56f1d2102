"""A run as an ordinary xarray dataset, on a store of the first release."""

import copy
import json
import pickle
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import daskbody
from daskbody import InputError
from daskbody.io.store import writer as writing
from daskbody.io.store.arrays import write_chunks
from daskbody.io.store.lock import Lock

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr (format 3|V3) specification")
CENTRE = np.array([9.0, 0.0, -2.0])


def unpacked(folder):
    shutil.unpack_archive(Path(__file__).parents[2] / "stores/format-1.zip", folder / "old.zarr")
    return folder / "old.zarr"


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    return daskbody.open(unpacked(tmp_path_factory.mktemp("dataset")))


@pytest.fixture
def store(tmp_path):
    return unpacked(tmp_path)


def quantified(ds):
    import pint_xarray  # noqa: F401

    return ds.pint.quantify()


def through_netcdf(ds, engine="netcdf4"):
    ds.to_netcdf("saved.nc", engine=engine)
    return xr.load_dataset("saved.nc")


def through_zarr(ds):
    ds.to_zarr("saved.zarr")
    return daskbody.open("saved.zarr")


def unequal_runs(ds):
    return xr.concat([ds, ds.isel(particle=slice(40), time=[0])], "run", join="outer")


# Each keeps all the dark matter.
OPERATIONS = {
    "netCDF4": through_netcdf,
    "h5netcdf": lambda ds: through_netcdf(ds, "h5netcdf"),
    "to_zarr": lambda ds: through_zarr(ds.isel(particle=np.arange(60)[::-1])),
    "where": lambda ds: ds.where(ds.species == "dark_matter"),
    "where and drop": lambda ds: ds.where(ds.component == 0, drop=True),
    "groupby": lambda ds: ds.groupby("species")["dark_matter"],
    "concat": unequal_runs,
    "concat to netCDF": lambda ds: through_netcdf(unequal_runs(ds)),
    "reindex": lambda ds: ds.reindex(particle=np.arange(100)),
    "sel": lambda ds: ds.sel(particle=slice(0, 59), axis=["z", "y", "x"]),
    "sortby and transpose": lambda ds: ds.sortby("species").transpose("axis", "particle", "time"),
    "pickle": lambda ds: pickle.loads(pickle.dumps(copy.deepcopy(ds))),
    "to_dataframe": lambda ds: ds.to_dataframe().to_xarray(),
    "to_dict": lambda ds: xr.Dataset.from_dict(json.loads(json.dumps(ds.to_dict()))),
    "pint": lambda ds: quantified(ds).pint.to(position="Mpc", kinetic_energy="erg"),
    "pint and back": lambda ds: quantified(ds).pint.to(position="pc", mass="kg").pint.dequantify(),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_analysis_works_on_what_xarray_gives_back(ds, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    result = OPERATIONS[name](ds)

    def of_first_run(array):
        return array.isel(run=0, missing_dims="ignore").values

    inside = np.linalg.norm(ds.position.values[:, :60] - CENTRE, axis=-1) < 30
    found = result.nbody.select(species="dark_matter").nbody.enclosed_mass(30, centre=CENTRE)
    np.testing.assert_allclose(of_first_run(found), inside @ ds.mass.values[:60], rtol=1e-9)
    energy = (ds.kinetic_energy + ds.potential_energy).values
    np.testing.assert_allclose(of_first_run(result.nbody.energy_drift()), 1 - energy / energy[0], rtol=1e-3)


def test_the_configuration_is_a_dict_and_survives_netcdf(ds, tmp_path, monkeypatch):
    from daskbody.config import load

    monkeypatch.chdir(tmp_path)
    config = ds.attrs["config"]
    assert isinstance(config, dict) and json.loads(json.dumps(config)) == config
    assert load(through_netcdf(ds).attrs["config"]) == load(config)


def test_a_saved_copy_keeps_names_that_are_longer_than_the_runs(ds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    renamed = ds.assign(species="a_long_prefix_" + ds.species.astype(object)).isel(time=0)
    assert through_zarr(renamed).species.values[0] == "a_long_prefix_dark_matter"


@pytest.mark.parametrize("key", ["component/c/0", "position/c/1/0/0", "scatterings/c/0", "particle/c/0"])
def test_a_missing_chunk_is_an_error_from_every_reader(store, cli, key):
    (store / key).unlink()
    with pytest.raises(InputError, match=key):
        daskbody.open(store).load()
    for command in (["info", store], ["convert", store, "-o", store.with_name("a.hdf5")]):
        outcome = cli(*command)
        assert outcome.status == 2 and key in outcome.stderr
    if key.startswith("position"):
        assert daskbody.open(store).isel(time=0).load().position.notnull().all()
        with pytest.warns(UserWarning, match=key):
            daskbody.resume(store, threads=1, progress=False)
    else:
        assert key in cli("resume", store).stderr


def test_a_dataset_does_not_show_the_run_that_has_overwritten_its_store(store):
    def run(mass):
        settings = {"gravity": {"enabled": False}, "time": {"end": "0 Gyr"}}
        one = daskbody.Particles([[0, 0, 0]], [[1, 0, 0]], mass)
        return daskbody.run(settings, store, particles=one, overwrite=True, threads=1, progress=False)

    datasets = [daskbody.open(store), run(1), run(2)]
    assert datasets.pop().mass.values == [2]
    for stale in datasets:
        for name in ("mass", "position", "species"):
            with pytest.raises(InputError, match="overwritten"):
                stale[name].load()


@pytest.fixture
def writer(store):
    lock = Lock(store)
    yield writing.StoreWriter.reopen(lock)
    lock.release()


def test_a_dataset_does_not_show_snapshots_that_were_taken_back(store, writer):
    ds = daskbody.open(store)
    writer.keep_snapshots(1)
    assert ds.position[0].notnull().all()
    with pytest.raises(InputError, match="Open it again"):
        ds.position[1].load()


def test_the_time_series_open_as_a_group(store, writer):
    with pytest.raises(InputError, match="no time series"):
        daskbody.open(store, group="series")
    writer.append_series([{"time": 0.07, "central_density": 5.0}])
    assert daskbody.open(store, group="series").central_density.sel(series_time=0.07) == 5


def test_opening_a_hundred_million_particles_reads_two_slabs_of_ids(tmp_path, ds):
    count, lock = 10**8, Lock(tmp_path)
    attributes = {"daskbody_version": "0", "status": "running", "particle_counts": {"dark_matter": count}}
    writer = writing.StoreWriter.create(
        lock, attributes, particles=count, precision="float64", potential=True
    )
    for start in (0, count - writer.slab_size):
        ids = np.arange(start, start + writer.slab_size)
        write_chunks(writer.files, "particle", writer.arrays["particle"], slice(start, ids[-1] + 1), ids + 7)
    writer.commit_attributes()
    lock.release()

    tracemalloc.start()
    chosen = daskbody.open(tmp_path).sel(particle=slice(10, 19))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert chosen.particle.values.tolist() == list(range(10, 20))
    assert peak < count / 4  # The ids alone would take 8 bytes each.
