"""When jobs are submitted, replaced and given up, on a clock and a queue of the test's own."""

import re

import pytest

from daskbody.cluster.scaling import JobState, Rejected, WorkerScaler
from daskbody.core.errors import InputError, RunError


class Queue:
    poll_seconds = 2.0

    def __init__(self):
        self.now, self.jobs, self.said, self.questions, self.closed = 0.0, {}, [], 0, False

    def submit(self, name):
        if self.closed:
            raise Rejected("the queue is closed")
        self.jobs[name] = "PENDING (Priority)"

    def state(self, name):
        self.questions += 1
        return JobState(self.jobs[name], ended=self.jobs[name] in ("FAILED", "TIMEOUT"))

    def cancel(self, name):
        del self.jobs[name]

    def label(self, name):
        return f"job 81{name[-1]}"

    def log_excerpt(self, name):
        return f"daskbody-81{name[-1]}.err ends: No module named daskbody"

    def scaler(self, size=2, at_least=1, lifetime=1000):
        scaler = WorkerScaler(self, size, at_least, lifetime, self.said.append, lambda: self.now)
        scaler.start()
        return scaler

    def pass_time(self, scaler, seconds, *working, port=1):
        for _ in range(seconds):
            self.now += 1
            scaler.update({f"daskbody-{number}": f"tls://node:{port}" for number in working})


@pytest.fixture
def queue():
    return Queue()


def test_a_worker_is_replaced_as_soon_as_its_successor_has_come(queue):
    scaler = queue.scaler()
    queue.pass_time(scaler, 100, 0)
    queue.pass_time(scaler, 640, 0, 1)
    assert len(queue.jobs) == 2
    queue.pass_time(scaler, 20, 0, 1)
    assert len(queue.jobs) == 3 and scaler.to_retire() == []
    queue.pass_time(scaler, 1, 0, 1, 2)
    assert scaler.to_retire() == ["daskbody-0"] and not scaler.wants_checkpoint()


def test_workers_that_expire_together_while_their_successors_queue_ask_for_one_checkpoint(queue):
    scaler = queue.scaler()
    queue.pass_time(scaler, 999, 0, 1)
    assert not scaler.wants_checkpoint()
    queue.pass_time(scaler, 2, 0, 1)
    assert scaler.to_retire() == []
    assert [scaler.wants_checkpoint(), scaler.wants_checkpoint()] == [True, False]


@pytest.mark.parametrize(("at_least", "leaving"), [(1, ["daskbody-0"]), (2, [])])
def test_an_expired_worker_leaves_only_if_enough_young_ones_stay(queue, at_least, leaving):
    scaler = queue.scaler(at_least=at_least)
    queue.pass_time(scaler, 600, 0)
    queue.pass_time(scaler, 401, 0, 1)
    assert scaler.to_retire() == leaving
    assert scaler.wants_checkpoint() == (not leaving)


def test_a_running_job_has_a_minute_to_restart_its_worker(queue):
    scaler = queue.scaler(size=1)
    queue.pass_time(scaler, 1, 0)
    queue.pass_time(scaler, 50)
    assert list(queue.jobs) == ["daskbody-0"]
    queue.pass_time(scaler, 20)
    assert list(queue.jobs) == ["daskbody-1"]


def test_a_death_is_reported_with_its_time_job_cause_and_log(queue):
    scaler = queue.scaler()
    queue.pass_time(scaler, 5, 0, 1)
    queue.jobs["daskbody-1"] = "TIMEOUT"
    queue.pass_time(scaler, 5, 0)
    queue.pass_time(scaler, 5, 0, port=2)
    ended, restarted = queue.said
    assert re.search(r"job 811 is gone since .* \d\d:\d\d:\d\d: TIMEOUT.*daskbody-811.err", ended)
    assert re.search("job 810 is gone.*started another.*daskbody-810.err", restarted)


def test_jobs_that_keep_ending_before_they_join_end_the_run_with_their_log(queue):
    scaler = queue.scaler()
    with pytest.raises(RunError, match="No module named daskbody"):
        for _ in range(30):
            queue.jobs = dict.fromkeys(queue.jobs, "FAILED")
            queue.pass_time(scaler, 1)


def test_a_long_wait_is_described_and_hardly_burdens_the_queue(queue):
    scaler = queue.scaler(size=100)
    queue.pass_time(scaler, 3600)
    assert "100, PENDING (Priority)" in scaler.describe_wait()
    assert queue.questions < 150


def test_a_rejection_ends_a_run_at_its_start_but_not_later(queue):
    scaler = queue.scaler(size=1)
    queue.pass_time(scaler, 1, 0)
    queue.closed = True
    queue.pass_time(scaler, 760, 0)
    assert len(queue.said) == 1 and "the queue is closed" in queue.said[0]
    with pytest.raises(InputError, match="the queue is closed"):
        queue.scaler()
    queue.closed = False
    queue.pass_time(scaler, 60, 0)
    assert len(queue.jobs) == 2
