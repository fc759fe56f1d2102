"""Sweeps that are stopped, and that lose or change their workers. The results are bitwise unchanged."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import small_runs
from cluster.runs import wait_until, workers_of
from small_runs import assert_bitwise_equal, open_plainly

from daskbody.engine import step
from daskbody.io.store.checkpoints import newest_record
from daskbody.sweeps import dispatch, running
from daskbody.sweeps.executors import RunExecutor
from daskbody.sweeps.task import execute

pytestmark = pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return small_runs.run(tmp_path_factory.mktemp("alone") / "run.zarr", "seed=1", chunks=1).load()


@pytest.fixture
def in_the_first_step(folder, monkeypatch):
    """Do something there, and hold the step until the sweep has withdrawn the run's keepalive."""

    def arrange(action):
        advance = step.advance

        def held(*arguments):
            monkeypatch.setattr(step, "advance", advance)
            action()
            wait_until(lambda: not any(folder.glob("work/writer-*/0/*")))
            return advance(*arguments)

        monkeypatch.setattr(step, "advance", held)
        monkeypatch.setattr("daskbody.sweeps.task._LOOK_EVERY", 0)

    return arrange


def test_sigterm_stops_the_sweep_and_the_same_command_goes_on(sweep, folder, undisturbed, in_the_first_step):
    in_the_first_step(lambda: os.kill(os.getpid(), signal.SIGTERM))
    outcome = sweep("seed=1,2", flags=["--threads", 1])
    assert outcome.status == 1
    assert f"2 of 2 runs to go. Go on with: daskbody resume {folder}" in outcome.stderr
    assert 0 < newest_record(folder / "runs/0.zarr")["bookmark"]["time"] < 0.09
    assert not (folder / "runs/1.zarr").exists()
    assert sweep("seed=1,2").status == 0
    assert_bitwise_equal(open_plainly(folder / "runs/0.zarr"), undisturbed)


def test_a_run_goes_on_after_its_worker_is_killed(sweep, folder, undisturbed):
    first = folder / "runs/0.zarr"

    def kill():
        wait_until(first.exists)
        for worker in workers_of():
            worker.kill()

    settings = ["time.end=0.6 Gyr", "cluster.dashboard_port=0"]  # Twenty snapshots give the kill time.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(kill)
        outcome = sweep("seed=1", flags=[*(f"--set={each}" for each in settings), "--cluster", "local"])
    assert outcome.status == 0, outcome.stderr
    assert "Run 0 (seed = 1) lost its worker" in outcome.stderr
    assert_bitwise_equal(open_plainly(first).isel(time=slice(4)), undisturbed)
    assert not workers_of()


class Expiring(RunExecutor):
    """A worker whose time is up as soon as its run has a store, and its successor."""

    threads = 1

    def __init__(self, store):
        self.store, self.hosts, self.started = store, ["old", "young"], []

    def present(self):
        return list(self.hosts)

    def leaving(self):
        return ["old"] if self.store.exists() else []

    def start(self, host, task):
        self.started.append(host)
        return ThreadPoolExecutor(1).submit(execute, task)

    def retire(self, host):
        self.hosts.remove(host)


def test_a_run_moves_off_a_worker_whose_time_is_up(
    sweep, folder, undisturbed, monkeypatch, in_the_first_step
):
    in_the_first_step(lambda: None)
    hosts = Expiring(folder / "runs/0.zarr")
    monkeypatch.setattr(running, "_run_executor", lambda *_: hosts)
    assert sweep("seed=1").status == 0
    assert (hosts.started, hosts.hosts) == (["old", "young"], ["young"])
    assert_bitwise_equal(open_plainly(hosts.store), undisturbed)


def test_a_run_that_keeps_killing_its_worker_is_given_up(sweep, monkeypatch):
    attempts = []

    def die(task):
        attempts.append(task)
        raise ConnectionError

    monkeypatch.setattr("daskbody.sweeps.executors.execute", die)
    outcome = sweep("seed=1")
    assert (outcome.status, len(attempts)) == (1, dispatch.ALLOWED_FAILURES)
    assert "larger cluster.memory" in outcome.stderr
