import tracemalloc
import warnings

import astropy.units
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from small_runs import assert_bitwise_equal, halo, open_plainly, resume, run

import daskbody
from daskbody.core.batch import Batch
from daskbody.core.constants import KM_PER_S
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.io.store import slabs, writer
from daskbody.io.store.files import Files
from daskbody.runs import snapshots

EXECUTOR = ThreadedExecutor(1)
INT64 = st.integers(-(2**63), 2**63 - 1)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("layout") / "a.zarr"
    run(path, "time.end=0.03 Gyr")
    return path


def test_the_store_has_the_documented_variables_with_units_that_astropy_reads(store):
    data = open_plainly(store)
    energy = (("time",), "Msun km2 s-2")
    expected = {
        "time": (("time",), "Gyr"),
        "position": (("time", "particle", "axis"), "kpc"),
        "velocity": (("time", "particle", "axis"), "km s-1"),
        "potential": (("time", "particle"), "km2 s-2"),
        "mass": (("particle",), "Msun"),
        "momentum": (("time", "axis"), "Msun km s-1"),
        "wall_time": (("time",), "s"),
        "axis": (("axis",), ""),
        **{f"{kind}_energy": energy for kind in ("kinetic", "potential", "external", "dissipated")},
        **dict.fromkeys(("particle", "species", "component"), (("particle",), "")),
        **dict.fromkeys(("scatterings", "particle_updates"), (("time",), "")),
    }
    found = {name: (var.dims, astropy.units.Unit(var.attrs["units"])) for name, var in data.variables.items()}
    assert found == {name: (dims, astropy.units.Unit(unit)) for name, (dims, unit) in expected.items()}
    assert all(variable.attrs["long_name"] for variable in data.variables.values())
    assert set(data.coords) == {"time", "particle", "axis"}
    assert data.attrs["daskbody_version"] == daskbody.__version__
    assert daskbody.Config(**data.attrs["config"]).to_dict() == halo("time.end=0.03 Gyr").to_dict()


def test_the_totals_are_those_of_the_particles_beside_them(store):
    data = open_plainly(store)
    kinetic = (data.mass * data.velocity**2).sum(["particle", "axis"]) / 2
    np.testing.assert_allclose(data.kinetic_energy, kinetic, rtol=1e-12)
    np.testing.assert_allclose(
        data.potential_energy, (data.potential * data.mass).sum("particle") / 2, rtol=1e-6
    )
    np.testing.assert_allclose(
        data.momentum, (data.velocity * data.mass).sum("particle"), atol=1e3
    )  # of 1e14


def test_other_ways_of_opening_it_agree_and_do_not_warn(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_bitwise_equal(xr.open_zarr(store, consolidated=False), xr.open_zarr(store))
        assert zarr.open_array(store / "position", mode="r").shape == (2, 300, 3)
        assert xr.open_datatree(store, engine="zarr").position.shape == (2, 300, 3)
        packed = zarr.open_array(store / "checkpoints/2/chunk-1", mode="r")
    assert packed[:].tobytes() == (store / "checkpoints/2/chunk-1/c/0").read_bytes()


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_each_particle_keeps_its_id_and_place_across_slabs_and_chunks(tmp_path, monkeypatch, precision):
    monkeypatch.setattr(writer, "slab_size", lambda particles: 37)
    monkeypatch.setattr(writer, "SERIES_CHUNK", 2)
    random = np.random.default_rng(1)
    ids = random.permutation(np.append(random.integers(0, 2**63, 198), [0, 2**63 - 1]))
    position, velocity = random.normal(size=(2, 200, 3))
    mass, species = random.uniform(1, 2, 200), random.choice(["stars", "bcg"], 200)
    free = {"gravity": {"enabled": False}, "time": {"end": "3 Gyr"}}
    daskbody.run(
        {**free, "output": {"every": "1 Gyr", "precision": precision}},
        tmp_path / "a.zarr",
        particles=daskbody.Particles(position, velocity, mass, species, ids),
        chunks=3,
        progress=False,
    )
    data = resume(tmp_path / "a.zarr", until="4 Gyr")

    assert data.particle.values.tolist() == sorted(ids.tolist())
    assert data.time.values.tolist() == [0, 1, 2, 3, 4]
    assert data.position.dtype == precision and "potential" not in data
    data = data.load().sel(particle=ids)
    assert data.species.values.tolist() == species.tolist()
    np.testing.assert_array_equal(data.mass, mass)
    orbits = position + np.arange(5)[:, None, None] * velocity * KM_PER_S
    np.testing.assert_allclose(data.position, orbits, atol=30 * np.finfo(precision).eps)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(INT64 | st.integers(0, 40), min_size=1, unique=True), st.integers(1, 5), st.integers(1, 4))
def test_the_first_id_of_each_slab_is_found_for_any_ids(ids, size, pieces):
    parts = np.array_split(np.array(ids, np.int64), pieces)
    batches = [
        Persisted(("batch", k), Batch(part, part, part, part, part, part)) for k, part in enumerate(parts)
    ]
    assert snapshots.find_first_ids(EXECUTOR, batches, size).tolist() == sorted(ids)[::size]


def test_spilling_a_chunk_makes_no_copy_of_it(tmp_path):
    count = 1_000_000
    ids, position = np.random.default_rng(0).permutation(count), np.zeros((count, 3))
    tracemalloc.start()
    slabs.spill(
        Files(tmp_path, tmp_path), ids, {"position": position, "velocity": position}, np.array([0, 9])
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * count  # a sorted copy would be 56 bytes a particle
