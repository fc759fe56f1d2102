"""Simulations through a real Slurm, whose commands print a banner."""

import re
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from cluster.runs import CHUNKS, DASKBODY, assert_bitwise_equal, snapshots, wait_until
from sites import slurm

DEPLOY = Path(__file__).parents[2] / "deploy"
DRIVER_SCRIPT = DEPLOY / "driver.sbatch"
FLAGS = ["--cluster", "slurm", "--threads", 1, "--chunks", CHUNKS]


@pytest.fixture(scope="module")
def site(require, site_folder):
    require(*slurm.TOOLS)
    with slurm.slurm(site_folder) as site:
        assert submit(site, "--hold", "--wrap=true") == "1"  # the number in the banner
        site = site.having(DASK_CONFIG=str(DEPLOY / "sites" / "slurm.yaml"))
        yield site.wrapped(site_folder / "wrappers", "sbatch", "squeue", "scancel")


def submit(site, *arguments, cwd="/"):
    return site.ask("/usr/bin/sbatch", "--parsable", *arguments, cwd=cwd)


def jobs(site):
    """All but the bystander, which nothing may cancel."""
    listed = slurm.jobs(site)
    listed.remove("1")
    return listed


def start(site, halo, store, *flags):
    return site.start(
        *DASKBODY, "run", halo, "-o", store, *FLAGS, *flags, stderr=subprocess.PIPE, cwd=store.parent
    )


def test_a_run_outlives_its_cancelled_jobs_and_clears_up(site, halo, tmp_path, undisturbed):
    folder = tmp_path / "my runs %j $(touch ran)"
    folder.mkdir()
    store = folder / "halo.zarr"
    anywhere = tmp_path / "halo.toml"  # names no interface
    anywhere.write_text(halo.read_text().replace('interface = "lo"', ""))
    with start(site, anywhere, store, "--set", "cluster.account=my $(touch ran)") as driver:
        wait_until(lambda: driver.poll() is not None or snapshots(store))
        modes = [stat.S_IMODE(path.stat().st_mode) for path in folder.rglob("*.pem")]
        accounts = site.ask("/usr/bin/squeue", "--noheader", "--name=daskbody", "--format=%a").splitlines()
        listening, killed = site.ask("ss", "--listening", "--tcp", "--numeric", "--no-header"), jobs(site)
        site.ask("scancel", "--full", "--signal=KILL", *killed)
        said = driver.stderr.read()
    assert driver.returncode == 0 and "Work was lost" in said, said
    assert_bitwise_equal(store, undisturbed)
    assert modes == [0o600] * 2 and accounts == ["my $(touch ran)"] * 2
    assert {line.split()[3].rpartition(":")[0] for line in listening.splitlines()} == {"127.0.0.1"}
    for job in killed:
        assert re.search(rf"job {job} is gone since .*: [A-Z]+.*daskbody-{job}\.err ends", said), said
    logs = [path.read_text() for path in folder.glob("halo.zarr.jobs/*.err")]
    assert sum("Registered to:      tls://127.0.0.1" in log for log in logs) >= 3
    assert not list(folder.rglob("*.pem")) and not list(tmp_path.rglob("ran"))
    wait_until(lambda: not jobs(site), 30)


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
    assert not jobs(site) and not list(tmp_path.iterdir())


def test_slurms_variables_and_a_wrapper_that_hides_its_report_mislead_nothing(site, halo, tmp_path):
    site = site.wrapped(tmp_path / "bin", "sbatch", script='echo 1; exec "$real" --parsable "$@"')
    odd = site.having(
        SBATCH_PARTITION="main", SBATCH_TIMELIMIT="7", SQUEUE_PARTITION="main", SCANCEL_STATE="R"
    )
    table = ["cluster.queue=closed", "cluster.walltime=2-00:00:00", "cluster.directives=--mem-per-cpu=1G"]
    with start(odd, halo, tmp_path / "halo.zarr", *(f"--set={setting}" for setting in table)) as driver:
        assert "PENDING (PartitionDown)" in next(line for line in driver.stderr if "Waiting" in line)
        asked = site.ask("/usr/bin/squeue", "--noheader", "--name=daskbody", "--format=%l %m")
        driver.send_signal(signal.SIGINT)
        driver.stderr.read()
    assert asked.splitlines() == ["2-00:00:00 1G"] * 2 and not jobs(site)


def test_the_batch_script_checkpoints_and_resubmits_itself(site, halo, tmp_path, undisturbed):
    """Slurm looks at time limits only twice a minute, so the tests send the walltime's signal themselves."""
    store = tmp_path / "my halo.zarr"
    flags = [*FLAGS, "--set", "cluster.workers=1", "--overwrite"]
    job = submit(site, DRIVER_SCRIPT, halo, store, *flags, cwd=tmp_path)
    wait_until(lambda: snapshots(store) or not jobs(site))
    site.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: not jobs(site))
    log = (tmp_path / f"daskbody-driver-{job}.log").read_text()
    assert re.search("(?s)Stopped.*back into the queue.*Resuming.*Finished", log), log
    assert_bitwise_equal(store, undisturbed)
    assert not list(tmp_path.glob("*.overwrite-*"))


# Stands in for a run whose checkpoint takes a while.
SLOW_TO_STOP = """
[ "$1" = info ] && exit
echo "$@" >> calls
trap 'touch stopping; sleep 2; exit 1' TERM
touch running
while :; do sleep 0.1; done
"""


def stop_at_walltime(site, folder, *options, flags=()):
    site = site.wrapped(folder / "bin", "daskbody", script=SLOW_TO_STOP)
    job = submit(site, *options, DRIVER_SCRIPT, "halo", "halo.zarr", *flags, cwd=folder)
    wait_until((folder / "running").exists)
    site.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until((folder / "stopping").exists)
    return job, folder / f"daskbody-driver-{job}.log"


def test_a_driver_that_is_cancelled_during_its_checkpoint_stays_cancelled(site, tmp_path):
    job, log = stop_at_walltime(site, tmp_path)
    site.ask("scancel", job)
    wait_until(lambda: not jobs(site), 60)
    assert "back into the queue" not in log.read_text()


def test_a_driver_whose_walltime_is_too_short_says_so(site, tmp_path):
    _, log = stop_at_walltime(site, tmp_path, "--time=5")
    wait_until(lambda: not jobs(site), 60)
    assert "5:00 is too short" in log.read_text()


def test_an_old_store_that_is_yet_to_be_overwritten_is_not_resumed(site, tmp_path):
    (tmp_path / "halo.zarr").mkdir()
    job, _ = stop_at_walltime(site, tmp_path, flags=["--overwrite"])
    wait_until(lambda: len((tmp_path / "calls").read_text().splitlines()) == 2)
    site.ask("scancel", job)
    wait_until(lambda: not jobs(site), 60)
    assert (tmp_path / "calls").read_text() == "run --output halo.zarr --overwrite -- halo\n" * 2
