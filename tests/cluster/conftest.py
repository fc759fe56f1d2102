"""A small run and its undisturbed result, which every run on a cluster must match bit for bit."""

import os
import shutil

import pytest
from cluster.runs import CHUNKS, HALO, results

import daskbody
from daskbody import config
from daskbody.cluster.launch import connect


@pytest.fixture(scope="session")
def halo(tmp_path_factory):
    path = tmp_path_factory.mktemp("configuration") / "halo.toml"
    path.write_text(HALO)
    return path


@pytest.fixture(scope="session")
def undisturbed(halo, tmp_path_factory):
    store = tmp_path_factory.mktemp("undisturbed") / "halo.zarr"
    daskbody.run(halo, store, chunks=CHUNKS, threads=1, progress=False)
    return results(store)


@pytest.fixture(scope="module")
def session(halo, tmp_path_factory):
    """Two local worker processes, for graphs that need no engine."""
    folder = tmp_path_factory.mktemp("executor")
    with connect(config.load(halo), folder / "run.zarr", cluster="local", workers=2, threads=1) as session:
        session.check_workers(folder)
        yield session


@pytest.fixture(scope="session")
def require():
    """Skip a test for want of a tool, or fail it where DASKBODY_REQUIRE_TOOLS=1 says that all are there."""

    def check(*commands, given=True, otherwise=""):
        path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
        missing = [command for command in commands if not shutil.which(command, path=path)]
        if missing or not given:
            reason = f"needs {', '.join(missing)}, which is not installed" if missing else otherwise
            (pytest.fail if os.environ.get("DASKBODY_REQUIRE_TOOLS") == "1" else pytest.skip)(reason)

    return check
