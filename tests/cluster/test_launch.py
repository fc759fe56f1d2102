"""Where a run goes, and what is refused on the way there."""

import json
import os
import socket
import subprocess
import sys

import pytest
from cluster.runs import CHUNKS, assert_bitwise_equal
from distributed import Client, LocalCluster

import daskbody
from daskbody import config
from daskbody.cluster.launch import connect
from daskbody.core.errors import InputError


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A cluster of the user's own, with Dask's default settings."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["local_directory"] = tmp_path_factory.mktemp("workers")
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_run_on_the_users_client_gives_the_same_bits_and_leaves_it_open(
    client, halo, tmp_path, undisturbed
):
    daskbody.run(halo, tmp_path / "run.zarr", client=client, chunks=CHUNKS, progress=False)
    assert_bitwise_equal(tmp_path / "run.zarr", undisturbed)
    assert client.submit(abs, -1).result() == 1


@pytest.mark.parametrize("by_file", [False, True])
def test_a_scheduler_is_found_by_its_address_or_its_file(cli, client, halo, tmp_path, undisturbed, by_file):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    where = tmp_path / "scheduler.json" if by_file else client.scheduler.address
    done = cli("run", halo, "-o", tmp_path / "run.zarr", "--cluster", where, "--set", "time.end=0 Gyr")
    assert done.status == 0, done.stderr
    assert (daskbody.open(tmp_path / "run.zarr").position[0] == undisturbed.position[0]).all()
    assert client.submit(abs, -1).result() == 1


def test_a_worker_with_another_version_is_refused_by_name(cli, client, halo, tmp_path):
    def pretend(version):
        import daskbody

        daskbody.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        done = cli("run", halo, "-o", tmp_path / "run.zarr", "--cluster", client.scheduler.address)
    finally:
        client.run(pretend, daskbody.__version__)
    assert done.status == 2
    assert f"Worker 0 ({next(iter(client.nthreads()))}) is refused: it has daskbody 0.0.1" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs /proc")  # noqa: PTH112
def test_a_worker_that_cannot_see_the_store_is_refused_by_name(client, halo, tmp_path):
    only_here = f"/proc/self/task/{os.getpid()}"
    with (
        connect(config.load(halo), tmp_path / "run.zarr", client=client) as session,
        pytest.raises(InputError, match=f"Worker 0 .* is refused: it cannot see {only_here}"),
    ):
        session.check_workers(only_here)


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--cluster", "slrum"], 'Did you mean "slurm"'), (["--workers", "2"], "--cluster local"),
     (["--cluster", "pbs"], "qsub"), (["--cluster", __file__], "--scheduler-file"),
     (["--cluster", "local", "--workers", "60000"], "too many")],
)  # fmt: skip
def test_a_wrong_cluster_is_refused_and_leaves_nothing(cli, halo, tmp_path, monkeypatch, flags, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = cli("run", halo, "-o", tmp_path / "run.zarr", *flags)
    assert done.status == 2 and message in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_file_of_a_scheduler_that_has_ended_is_refused(cli, halo, tmp_path, monkeypatch):
    monkeypatch.setattr("daskbody.cluster.distributed_session.CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        (tmp_path / "old.json").write_text(json.dumps({"address": address}))
        done = cli("run", halo, "-o", tmp_path / "run.zarr", "--cluster", tmp_path / "old.json")
    assert done.status == 2 and f"no Dask scheduler answers at {address}" in done.stderr


@pytest.mark.parametrize(
    ("kind", "command"), [("pbs", "qsub"), ("lsf", "bsub"), ("htcondor", "condor_submit")]
)
def test_a_rejected_submission_shows_the_queues_message(cli, halo, tmp_path, monkeypatch, kind, command):
    (tmp_path / command).write_text("#!/bin/sh\necho 'Project dark has no hours left' >&2\nexit 1\n")
    (tmp_path / command).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    done = cli("run", halo, "-o", tmp_path / "run.zarr", "--cluster", kind)
    assert done.status == 2 and "Project dark has no hours left" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == [command]


def test_particles_that_would_fill_the_jobs_are_refused_before_any_is_submitted(halo, tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text(f"#!/bin/sh\ntouch {tmp_path}/submitted\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    settings = config.load(halo, ["cluster.memory=10 GB"])
    with (
        pytest.raises(InputError, match=r"Raise cluster\.memory"),
        connect(settings, tmp_path / "run.zarr", cluster="slurm", workers=2, memory=18 * 10**9),
    ):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["sbatch"]


def test_a_run_on_threads_does_not_import_distributed(halo):
    code = (
        "import sys; from daskbody import config; from daskbody.cluster.launch import connect\n"
        "with connect(config.load(sys.argv[1]), 'run.zarr'): sys.exit('distributed' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, halo], check=True)
