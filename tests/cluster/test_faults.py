"""Runs on a local cluster end with the bits of a run on one thread, whatever befalls them."""

import os
import signal
import subprocess
import threading
import time
from functools import partial

import psutil
from cluster.runs import CHUNKS, DASKBODY, assert_bitwise_equal, snapshots, wait_until, workers_of

from daskbody import api
from daskbody.cluster.scaling import WorkerScaler
from daskbody.cluster.workers import REFRESH_SECONDS

LOST = "Work was lost"


def run(halo, store, each_step=lambda: None, overrides=()):
    """The driver asks before each step whether to stop, which is a test's chance to interfere."""

    def stopping():
        if store.exists():
            each_step()
        return False

    place = {"cluster": "local", "workers": 2, "threads": 1, "chunks": CHUNKS}
    api._run(halo, store, overrides=overrides, stopping=stopping, dataset=False, **place)


def killer(store, victims):
    """Kills workers in the middle of a step, once a snapshot has been written since the last checkpoint."""
    timers = []

    def each_step():
        if not timers and snapshots(store) == 2:
            timers.extend(threading.Timer(0.02, worker.kill) for worker in workers_of()[:victims])
            for timer in timers:
                timer.start()

    return each_step


def test_two_processes_give_the_bits_of_one_thread(halo, tmp_path, undisturbed, capsys):
    run(halo, tmp_path / "run.zarr")
    assert_bitwise_equal(tmp_path / "run.zarr", undisturbed)
    said = capsys.readouterr().err
    assert "Dashboard: http://127.0.0.1:" in said and "ssh -N -L" in said and LOST not in said
    assert not workers_of()


def test_a_worker_is_killed(halo, tmp_path, undisturbed, capsys):
    store = tmp_path / "run.zarr"
    run(halo, store, killer(store, 1))
    assert LOST in capsys.readouterr().err
    assert_bitwise_equal(store, undisturbed)


def test_all_workers_are_killed(halo, tmp_path, undisturbed, capsys):
    store = tmp_path / "run.zarr"
    run(halo, store, killer(store, 2), ["output.checkpoint_every=0.3 s"])
    assert LOST in capsys.readouterr().err
    assert_bitwise_equal(store, undisturbed)


def test_workers_are_replaced_at_their_lifetime_and_no_work_is_lost(
    halo, tmp_path, undisturbed, capsys, monkeypatch
):
    store, first, alive = tmp_path / "run.zarr", [], []

    def clock():
        return time.monotonic() + (3500 if first else 0)

    def each_step():
        if not first and snapshots(store) == 2:
            first.extend(workers_of())
        alive.append(sum(worker.is_running() for worker in first))
        if alive[-1]:  # Give the successors time to come before the run is over.
            wait_until(lambda: all(map(has_joined, workers_of())))
            time.sleep(REFRESH_SECONDS)

    monkeypatch.setattr(
        "daskbody.cluster.distributed_session.WorkerScaler", partial(WorkerScaler, clock=clock)
    )
    run(halo, store, each_step, ["cluster.lifetime=1 h"])
    assert max(alive) == 2 and alive[-2:] == [0, 0]
    assert LOST not in capsys.readouterr().err
    assert_bitwise_equal(store, undisturbed)


def has_joined(worker):
    return any(link.status == psutil.CONN_ESTABLISHED for link in worker.net_connections())


def start(halo, store, every="0.3 s"):
    flags = ["--cluster", "local", "--workers", "2", "--threads", "1", "--chunks", str(CHUNKS)]
    command = [*DASKBODY, "run", halo, "-o", store, "--set", f"output.checkpoint_every={every}", *flags]
    environment = os.environ | {"TMPDIR": str(store.parent)}
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, env=environment
    )


def test_a_killed_drivers_workers_end_and_the_run_resumes_on_another_number(cli, halo, tmp_path, undisturbed):
    store = tmp_path / "run.zarr"
    with start(halo, store) as driver:
        wait_until(lambda: driver.poll() is not None or snapshots(store) >= 2)
        orphans = workers_of(driver.pid)
        driver.kill()
    assert len(orphans) == 2 and snapshots(store) < undisturbed.sizes["time"]
    wait_until(lambda: all(not worker.is_running() or worker.status() == "zombie" for worker in orphans), 30)
    done = cli("resume", store, "--cluster", "local", "--workers", 1, "--threads", 2)
    assert done.status == 0, done.stderr
    assert_bitwise_equal(store, undisturbed)


def test_a_signal_to_every_process_still_gives_a_checkpoint(cli, halo, tmp_path, undisturbed):
    store = tmp_path / "run.zarr"
    with start(halo, store, every="1 h") as driver:
        wait_until(lambda: driver.poll() is not None or snapshots(store) >= 2)
        for worker in workers_of(driver.pid):
            for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
                worker.send_signal(number)
        os.killpg(driver.pid, signal.SIGTERM)
        said = driver.stderr.read()
    assert "daskbody resume" in said and LOST not in said and "Traceback" not in said
    assert "checkpoint is at 0 of" not in said and not list(tmp_path.glob("daskbody-keys-*"))
    assert cli("resume", store).status == 0
    assert_bitwise_equal(store, undisturbed)
