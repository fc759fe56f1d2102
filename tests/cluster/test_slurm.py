"""Simulations through a real sbatch."""

import os
import signal
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest
from cluster.runs import CHUNKS, DASKBODY, assert_bitwise_equal, snapshots, wait_until
from cluster.slurm_site import TOOLS, slurm_site

DRIVER_SCRIPT = Path(__file__).parents[2] / "deploy" / "driver.sbatch"
FLAGS = ["--cluster", "slurm", "--threads", 1, "--chunks", CHUNKS]


@pytest.fixture(scope="module")
def site(require):
    require(*TOOLS)
    allowed = os.geteuid() == 0 and subprocess.run(["unshare", "--net", "--uts", "true"]).returncode == 0
    require(given=allowed, otherwise="needs root's right to make a network namespace for Slurm")
    with (
        tempfile.TemporaryDirectory() as folder,
        slurm_site(Path(folder)) as site,
    ):  # a socket's path is short
        yield site


def start(site, halo, store, *flags):
    return site.start(
        *DASKBODY, "run", halo, "-o", store, *FLAGS, *flags, stderr=subprocess.PIPE, cwd=store.parent
    )


def test_a_run_outlives_its_cancelled_jobs_and_clears_up(site, halo, tmp_path, undisturbed):
    folder = tmp_path / "my runs %j $(touch ran)"
    folder.mkdir()
    store = folder / "halo.zarr"
    with start(site, halo, store, "--set", "cluster.account=my $(touch ran)") as driver:
        wait_until(lambda: driver.poll() is not None or snapshots(store))
        modes = [stat.S_IMODE(path.stat().st_mode) for path in folder.rglob("*.pem")]
        accounts = site.ask("squeue", "--noheader", "--format=%a").splitlines()
        site.ask("scancel", "--full", "--signal=KILL", *site.jobs())
        said = driver.stderr.read()
    assert driver.returncode == 0 and "Work was lost" in said, said
    assert_bitwise_equal(store, undisturbed)
    assert modes == [0o600] * 2 and accounts == ["my $(touch ran)"] * 2
    logs = [path.read_text() for path in folder.glob("halo.zarr.jobs/*.err")]
    assert sum("Registered to:      tls://127.0.0.1" in log for log in logs) >= 3
    assert not list(folder.rglob("*.pem")) and not list(tmp_path.rglob("ran"))
    wait_until(lambda: not site.jobs(), 30)


def test_a_rejected_job_shows_slurms_message(site, halo, tmp_path):
    with start(site, halo, tmp_path / "halo.zarr", "--set", "cluster.queue=absent") as driver:
        said = driver.stderr.read()
    assert driver.returncode == 2 and "invalid partition specified: absent" in said
    assert not list(tmp_path.iterdir())


def test_a_wait_in_the_queue_is_reported_and_can_be_stopped(site, halo, tmp_path):
    with start(site, halo, tmp_path / "halo.zarr", "--set", "cluster.queue=closed") as driver:
        waiting = next(line for line in driver.stderr if "Waiting" in line)
        driver.send_signal(signal.SIGINT)
        assert "No store was written" in driver.stderr.read()
    assert "0 of 2" in waiting and "PENDING (PartitionDown)" in waiting
    assert not site.jobs() and not list(tmp_path.iterdir())


def test_the_batch_script_checkpoints_and_resubmits_itself(site, halo, tmp_path, undisturbed):
    """Slurm looks at time limits only twice a minute, so the test sends the walltime's signal itself."""
    store = tmp_path / "my halo.zarr"
    flags = [*FLAGS, "--set", "cluster.workers=1"]
    job = site.ask("sbatch", "--parsable", DRIVER_SCRIPT, halo, store, *flags, cwd=tmp_path)
    wait_until(lambda: snapshots(store) or not site.jobs())
    site.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: not site.jobs())
    log = (tmp_path / f"daskbody-driver-{job}.log").read_text()
    assert (
        log.index("Stopped.")
        < log.index("back into the queue")
        < log.index("Resuming")
        < log.index("Finished")
    )
    assert_bitwise_equal(store, undisturbed)
