"""Sweeps that are stopped, and that lose or change their workers. The results keep their bits."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import small_runs
from cluster.runs import wait_until, workers_of
from small_runs import assert_same_bits, open_plainly

from daskbody.io.sweeps.standing import reached
from daskbody.sweep import dispatch, running
from daskbody.sweep.errand import carry_out
from daskbody.sweep.hosts import Hosts

pytestmark = pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning")
LONG = ["time.end=3 Gyr", "output.every=0.5 Gyr", "time.step=0.01 Gyr"]
FLAGS = [word for setting in [*LONG, "cluster.dashboard_port=0"] for word in ("--set", setting)]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return small_runs.run(tmp_path_factory.mktemp("alone") / "run.zarr", *LONG, "seed=1", chunks=1).load()


@contextmanager
def when_under_way(store, action):
    def wait_and_act():
        wait_until(store.exists)
        action()

    thread = threading.Thread(target=wait_and_act)
    thread.start()
    yield
    thread.join()


def test_sigterm_stops_the_sweep_with_checkpoints_and_the_same_command_goes_on(sweep, folder, undisturbed):
    first = folder / "runs/0.zarr"
    with when_under_way(first, lambda: os.kill(os.getpid(), signal.SIGTERM)):
        outcome = sweep("seed=1,2", flags=[*FLAGS, "--threads", 1])
    assert outcome.status == 1
    assert f"2 of 2 runs to go. Go on with: daskbody resume {folder}" in outcome.stderr
    assert reached(first)[0] < 3
    assert not (folder / "runs/1.zarr").exists()
    assert sweep("seed=1,2", flags=FLAGS).status == 0
    assert_same_bits(open_plainly(first), undisturbed)


def test_runs_go_on_after_their_workers_are_killed(sweep, folder, undisturbed):
    first = folder / "runs/0.zarr"
    with when_under_way(first, lambda: [worker.kill() for worker in workers_of()]):
        outcome = sweep("seed=1", flags=[*FLAGS, "--cluster", "local"])
    assert outcome.status == 0, outcome.stderr
    assert "Run 0 (seed = 1) lost its worker" in outcome.stderr
    assert_same_bits(open_plainly(first), undisturbed)
    assert not workers_of()


class Expiring(Hosts):
    """A worker whose time is up as soon as its run has a store, and its successor."""

    threads = 1

    def __init__(self, store):
        self.store, self.hosts, self.started = store, ["old", "young"], []

    def present(self):
        return list(self.hosts)

    def leaving(self):
        return ["old"] if self.store.exists() else []

    def start(self, host, errand):
        self.started.append(host)
        return ThreadPoolExecutor(1).submit(carry_out, errand)

    def dismiss(self, host):
        self.hosts.remove(host)


def test_a_run_moves_off_a_worker_whose_time_is_up(sweep, folder, undisturbed, monkeypatch):
    hosts = Expiring(folder / "runs/0.zarr")
    monkeypatch.setattr(running, "_hosts", lambda *_: hosts)
    assert sweep("seed=1", flags=FLAGS).status == 0
    assert (hosts.started, hosts.hosts) == (["old", "young"], ["young"])
    assert_same_bits(open_plainly(hosts.store), undisturbed)


def test_a_run_that_keeps_killing_its_worker_is_given_up(sweep, monkeypatch):
    attempts = []

    def die(errand):
        attempts.append(errand)
        raise ConnectionError

    monkeypatch.setattr("daskbody.sweep.hosts.carry_out", die)
    outcome = sweep("seed=1")
    assert (outcome.status, len(attempts)) == (1, dispatch.FRUITLESS_LOSSES)
    assert "larger cluster.memory" in outcome.stderr
