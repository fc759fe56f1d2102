import shutil

import pytest
from small_runs import EVERY_STEP, HALO, attributes_of, halo, open_plainly, run

from daskbody import api
from daskbody.io.store.checkpoints import newest_record


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The small halo, run with no checkpoint between its start and its end."""
    store = tmp_path_factory.mktemp("undisturbed") / "halo.zarr"
    run(store)
    data = open_plainly(store)
    assert data.scatterings[-1] > 10
    return data


@pytest.fixture(scope="session")
def _stopped(tmp_path_factory):
    store = tmp_path_factory.mktemp("stopped") / "halo.zarr"

    def stopping():
        return store.exists() and newest_record(store)["bookmark"]["time"] > 0.04

    with pytest.raises(KeyboardInterrupt):
        api._run(halo(EVERY_STEP), store, chunks=2, threads=1, progress=False, stopping=stopping)
    assert attributes_of(store)["status"] == "stopped"
    return store


@pytest.fixture
def stopped(_stopped, tmp_path):
    """A store of the small halo that was stopped between its second and third snapshots."""
    return shutil.copytree(_stopped, tmp_path / "halo.zarr")


@pytest.fixture
def halo_file(tmp_path):
    path = tmp_path / "halo.toml"
    path.write_text(HALO)
    return path
