"""Job ids and states, from stand-ins for each queue's commands that also print a site's banner."""

import os
from pathlib import Path

import pytest

from daskbody.cluster.queues.launcher import QueueLauncher
from daskbody.cluster.queues.request import job_request
from daskbody.cluster.scaling import JobState, Rejected
from daskbody.config.cluster import ClusterSettings

BANNER = "Welcome to Cluster3\n3\nVersion 2.1, since 24.12.2020. PENDING maintenance: see job <3>\n"
SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "sge": "qsub", "lsf": "bsub", "htcondor": "condor_submit"}
QUERY = {"slurm": "squeue", "pbs": "qstat", "sge": "qstat", "lsf": "bjobs", "htcondor": "condor_q"}
CANCEL = {"slurm": "scancel", "pbs": "qdel", "sge": "qdel", "lsf": "bkill", "htcondor": "condor_rm"}
SUBMITTED = {
    "slurm": "Submitted batch job 812",
    "pbs": "812.head-1.example",
    "sge": 'Your job 812 ("daskbody") has been submitted',
    "lsf": "Job <812> is submitted to default queue <normal>.",
    "htcondor": "Submitting job(s).\n1 job(s) submitted to cluster 812.",
}


class Site:
    def __init__(self, kind, folder):
        self.kind, self.folder, self.said = kind, folder, []
        self.request = job_request(kind, ClusterSettings(), folder / "run.zarr", 1)
        self.request.logs.mkdir()
        self.launcher = QueueLauncher(self.request, "tls://127.0.0.1:1", folder, self.said.append)
        self.answer(QUERY, "")
        self.answer(CANCEL, "")

    def answer(self, commands, text, then="exit 0"):
        path = self.folder / commands[self.kind]
        path.with_suffix(".out").write_text(text + "\n")
        path.write_text(f'#!/bin/sh\necho "$@" >> "$0.calls"\ncat "$0.out"\n{then}\n')
        path.chmod(0o755)

    def submit(self, printed, then="exit 0"):
        self.answer(SUBMIT, printed, then)
        self.launcher.submit("worker")

    def cancelled(self):
        self.launcher.cancel("worker")
        return self.calls(CANCEL)

    def calls(self, commands):
        calls = self.folder / f"{commands[self.kind]}.calls"
        return calls.read_text().splitlines() if calls.exists() else []


@pytest.fixture
def site(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return Site(kind, tmp_path)


@pytest.mark.parametrize("kind", SUBMIT)
def test_a_banner_is_not_taken_for_the_id(site, kind):
    site.submit(f"{BANNER}{SUBMITTED[kind]}\n{BANNER}")
    assert site.cancelled() == [SUBMITTED[kind] if kind == "pbs" else "812"]


@pytest.mark.parametrize("kind", ["slurm"])
@pytest.mark.parametrize("printed", ["Submitted batch job 812 on cluster x2", "812;x2"])
def test_a_job_on_another_cluster_is_queried_and_cancelled_there(site, printed):
    site.submit(printed)
    site.launcher.state("worker")
    assert site.calls(QUERY)[0].startswith("-M x2 ") and site.cancelled() == ["-M x2 812"]


@pytest.mark.parametrize("kind", ["slurm"])
@pytest.mark.parametrize(
    "printed", [BANNER, f"{BANNER}812", "Accepted as 812", "Submitted batch job 3\nSubmitted batch job 812"]
)
def test_an_id_in_doubt_is_never_cancelled(site, printed):
    site.answer(QUERY, "/home/somebody/else")
    site.submit(printed)
    assert not site.launcher.state("worker").ended and site.cancelled() == []
    assert "not certain" in site.said[0]


@pytest.mark.parametrize("kind", ["slurm"])
def test_the_queue_settles_which_number_is_our_job(site):
    site.answer(QUERY, BANNER, then='case "$*" in *812) pwd -P;; *) echo /home/somebody/else;; esac')
    site.submit(f"{BANNER}812")
    assert site.cancelled() == ["812"] and not site.said


@pytest.mark.parametrize("kind", ["slurm"])
def test_only_the_queues_own_report_outweighs_a_wrappers_status(site):
    with pytest.raises(Rejected, match="Cluster3"):
        site.submit(BANNER, then="exit 1")
    site.submit(SUBMITTED["slurm"], then="exit 1")
    assert site.cancelled() == ["812"]


HELD = "    job_state = H\n    comment = job held, too many fai\n\tled attempts to run"


@pytest.mark.parametrize(
    ("kind", "printed", "status", "expected"),
    [("slurm", "PENDING (Priority)", 0, JobState("PENDING (Priority)")),
     ("slurm", "CLUSTER: x\nOUT_OF_MEMORY (None)", 0, JobState("OUT_OF_MEMORY", ended=True)),
     ("slurm", "", 0, JobState(ended=True)),
     ("slurm", "slurm_load_jobs error: Invalid job id specified", 1, JobState(ended=True)),
     ("slurm", "Unable to contact slurm controller", 1, JobState()),
     ("pbs", HELD, 0, JobState("H, held (job held, too many failed attempts to run)")),
     ("pbs", "qstat: Unknown Job Id 812", 153, JobState(ended=True)),
     ("sge", "  812 0.00000 daskbody me hqw 12/24/2026", 0, JobState("hqw")),
     ("sge", "Following jobs do not exist:\n812", 1, JobState(ended=True)),
     ("lsf", "PEND\n Job slot limit reached;", 0, JobState("PEND (Job slot limit reached)")),
     ("lsf", "EXIT", 0, JobState("EXIT", ended=True)),
     ("htcondor", "JobStatus=1", 0, JobState("idle")),
     ("htcondor", "JobStatus=5\nHoldReason=over memory", 0, JobState("held (over memory)", ended=True)),
     ("htcondor", "Failed to connect", 1, JobState())],
)  # fmt: skip
def test_a_jobs_state_is_read_past_a_banner(site, kind, printed, status, expected):
    site.submit(SUBMITTED[kind])
    site.answer(QUERY, BANNER + printed, then=f"exit {status}")
    assert site.launcher.state("worker") == expected


@pytest.mark.parametrize(
    ("kind", "name"),
    [("slurm", "daskbody-812.err"), ("pbs", "812.head-1.example.ER"), ("pbs", "daskbody.e812"),
     ("sge", "daskbody.o812"), ("lsf", "daskbody-0-812.err"), ("htcondor", "worker-812.0.err")],
)  # fmt: skip
def test_the_log_is_that_of_the_job(site, kind, name):
    site.submit(SUBMITTED[kind])
    for other in (name.replace("812", "1812"), "daskbody-812-900.err"):
        (site.request.logs / other).write_text("the long log of another job")
    (site.request.logs / name).write_text("Killed\n" + "12:00 - distributed.worker - INFO - Starting\n" * 9)
    assert site.launcher.log_excerpt("worker") == f"{Path(site.request.logs, name)} ends:\n  Killed"
