"""Optional variables and time series, written without an engine."""

import itertools

import numpy as np
import pytest
import xarray as xr
from small_runs import open_plainly

from daskbody.core.batch import Batch
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.io.store import writer as writing
from daskbody.io.store.files import Files
from daskbody.io.store.lock import Lock
from daskbody.io.store.schema import OPTIONAL_VARIABLES, VARIABLES
from daskbody.io.store.writer import StoreWriter
from daskbody.runs import snapshots

ATTRIBUTES = {"daskbody_version": "0", "status": "running"}
TOTALS = {name: 1 for name, variable in VARIABLES.items() if variable.is_total} | {"momentum": [1, 2, 3]}


@pytest.fixture
def lock(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "SERIES_CHUNK", 2)
    lock = Lock(tmp_path)
    yield lock
    lock.release()


def create(lock, **options):
    return StoreWriter.create(lock, ATTRIBUTES, particles=3, precision="float64", potential=False, **options)


def rows(*times):
    return [{"time": time, "central_density": 10 * time} for time in times]


def series_of(lock):
    return xr.open_zarr(lock.root, group="series", chunks=None).load()


def test_optional_totals_channels_and_states_survive_a_resume(lock, monkeypatch):
    monkeypatch.setattr(snapshots, "to_batch", lambda chunk, box_size: chunk)
    executor, vectors, zeros = ThreadedExecutor(1), np.ones((3, 3)), np.zeros(3, np.uint8)
    batch = Batch(vectors, vectors, np.ones(3), np.array([7, 5, 6]), zeros, zeros, state=np.int8([1, 0, 0]))
    held = [Persisted(("batch", 0), batch)]
    writer = create(lock, optional=["redshift", "state"], channels=["a-a", "a-b"])
    first_ids = snapshots.write_constants(executor, writer, held, ("a",))
    for time in range(3):
        snapshots.write_particles(executor, writer, held, None, first_ids)
        extra = {"redshift": 2 - time, "channel_scatterings": [time, 5], "host_energy": 4.0}
        writer.commit_snapshot({**TOTALS, "time": time, **extra})
        writer = StoreWriter.reopen(lock)

    data = open_plainly(lock.root)
    assert set(data.variables) & set(OPTIONAL_VARIABLES) == {
        *("redshift", "state", "channel", "channel_scatterings")
    }
    assert data.redshift.values.tolist() == [2, 1, 0]
    assert data.channel_scatterings.sel(channel="a-a").values.tolist() == [0, 1, 2]
    assert data.state.values.tolist() == [[0, 0, 1]] * 3


def test_series_grow_across_chunks_and_are_cut_back_to_a_time(lock):
    writer = create(lock)
    writer.append_series(rows(0))
    writer.append_series(rows(1, 2, 3, 4))
    writer = StoreWriter.reopen(lock)
    writer.keep_series(2)
    assert series_of(lock).series_time.values.tolist() == [0, 1, 2]
    writer.append_series([{"time": 2.5, "energy_error": 1e-3}])

    series = series_of(lock)
    np.testing.assert_array_equal(series.central_density, [0, 10, 20, np.nan])
    assert series.energy_error.sel(series_time=2.5) == 1e-3
    assert "series_time" not in xr.open_zarr(lock.root).dims
    assert xr.open_datatree(lock.root, engine="zarr")["series"].central_density.size == 4
    for wrong in (rows(2.5), [{"time": 3, "density": 1}]):
        with pytest.raises(ValueError, match="series"):
            writer.append_series(wrong)


def test_a_kill_at_any_file_leaves_the_series_as_they_were(lock, monkeypatch):
    create(lock).append_series(rows(0))
    write = Files.write
    for allowed in itertools.count():
        writer, files = StoreWriter.reopen(lock), itertools.count()
        assert writer.series["central_density"].tolist() == [0]

        def write_until_killed(*args, files=files, allowed=allowed, **options):
            if options.get("durable", True) and next(files) == allowed:
                raise SystemExit
            write(*args, **options)

        monkeypatch.setattr(Files, "write", write_until_killed)
        try:
            writer.append_series(rows(1, 2))
            break
        except SystemExit:
            assert series_of(lock).central_density.values.tolist() == [0]
    assert allowed == 9  # two chunks of four arrays, and the commit
    assert series_of(lock).central_density.values.tolist() == [0, 10, 20]
