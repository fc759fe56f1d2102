"""Job scripts, read as text and run by a shell. Only Slurm's also meet a real queue, in test_slurm.py."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import dask
import pytest
import yaml

from daskbody import config
from daskbody.cluster.jobs import request_jobs
from daskbody.cluster.launch import QUEUES, job_script
from daskbody.core.errors import InputError

SITES = Path(__file__).parents[2] / "deploy" / "sites"
TABLE = ["cluster.cores=6", "cluster.memory=12 GiB", "cluster.walltime=90 min", "cluster.account=dark"]
EXPECTED = {
    "slurm": ["#SBATCH --cpus-per-task=6", "#SBATCH --mem=12G", "#SBATCH -t 01:30:00", "#SBATCH -A dark"],
    "pbs": ["#PBS -l select=1:ncpus=6:mem=12GB", "#PBS -l walltime=01:30:00", "#PBS -A dark"],
    "lsf": ["#BSUB -n 6", "#BSUB -W 01:30", '#BSUB -P "dark"'],
    "sge": ["#$ -pe smp 6", "#$ -l h_rt=01:30:00", "#$ -P dark"],
    "htcondor": ["MY.DaskWorkerCores = 6", "allowed_execute_duration = 5400", "accounting_group = dark"],
}


@pytest.mark.parametrize("kind", QUEUES)
def test_dry_run_prints_the_tables_request_and_writes_nothing(cli, halo, tmp_path, kind):
    settings = [word for setting in TABLE for word in ("--set", setting)]
    done = cli("run", halo, "-o", tmp_path / "run.zarr", "--cluster", kind, "--dry-run", *settings)
    assert done.status == 0, done.stderr
    assert set(EXPECTED[kind]) <= set(done.stdout.splitlines())
    for part in ("--nthreads 6", "--protocol tls", "--dashboard-address 127.0.0.1:0", "--interface lo"):
        assert part in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", QUEUES)
def test_a_site_file_fills_in_what_the_table_and_the_flags_leave_out(halo, kind):
    site = yaml.safe_load((SITES / f"{kind}.yaml").read_text())["jobqueue"][kind]
    with dask.config.set({f"jobqueue.{kind}.{name}": value for name, value in site.items()}):
        assert "--nthreads 16 --memory-limit 32.00GiB" in job_script(config.load(halo), kind, "run.zarr")
        four = config.load(halo, ["cluster.cores=4"])
        assert "--nthreads 4 --memory-limit 32.00GiB" in job_script(four, kind, "run.zarr")
        assert "--nthreads 3 " in job_script(four, kind, "run.zarr", threads=3)
        lifetime = request_jobs(kind, four.cluster, Path("run.zarr"), None).lifetime
    assert lifetime == (None if kind == "htcondor" else 11.75 * 3600)


@pytest.mark.parametrize(
    ("kind", "written", "seconds"),
    [("slurm", 90, 5400), ("slurm", "90:30", 5430), ("slurm", "2-12", 216000), ("slurm", "1-0:30", 88200),
     ("pbs", "48:00:00", 172800), ("sge", 3600, 3600), ("lsf", "2:30", 9000), ("slurm", "infinite", None)],
)  # fmt: skip
def test_a_sites_walltime_is_read_in_its_queues_notation(halo, kind, written, seconds):
    with dask.config.set({f"jobqueue.{kind}.walltime": written}):
        assert request_jobs(kind, config.load(halo).cluster, Path("run.zarr"), None).walltime == seconds


def as_condor_runs_it(description):
    """The shell's command in a submit description, after its macros and its two levels of quotes."""
    arguments = re.search(r"""^Arguments = "-c '(.*)'"$""", description, re.MULTILINE)[1]
    arguments = re.sub(r"\$\((.*?)\)", lambda macro: "$" if macro[1] == "DOLLAR" else "", arguments)
    return arguments.replace('""', '"').replace("''", "'")


@pytest.mark.parametrize("kind", QUEUES)
def test_odd_paths_and_names_stay_text(halo, tmp_path, monkeypatch, kind):
    folder = tmp_path / 'it\'s a "dir" $(touch ran) `touch ran` %j; $HOME'
    folder.mkdir()
    monkeypatch.chdir(folder)
    settings = config.load(halo, ["cluster.account=a $(touch ran)", "cluster.interface=ib 0 $(touch ran)"])
    echo = shlex.join(
        [sys.executable, "-c", "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv]))"]
    )
    with dask.config.set({f"jobqueue.{kind}.python": echo}):
        script = job_script(settings, kind, folder / "$(touch ran).zarr")
    script = as_condor_runs_it(script) if kind == "htcondor" else script
    words = json.loads(subprocess.check_output(["bash", "-c", script], cwd=tmp_path))
    assert words[0] == str(folder)
    assert Path(words[words.index("--tls-key") + 1]).parents[1] == folder / "$(touch ran).zarr.jobs"
    assert words[words.index("--interface") + 1] == "ib 0 $(touch ran)"
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.parametrize(
    ("table", "message"),
    [({"queue": "a\ntouch ran"}, "one line"), ({"account": "it's"}, "quotes"), ({"memory": 16}, "16 GB"),
     ({"memory": "16 kpc"}, "16 GB"), ({"walltime": "0 s"}, "walltime"), ({"walltime": 12}, "walltime"),
     ({"walltime": "1 h", "lifetime": "2 h"}, "shorter")],
)  # fmt: skip
def test_a_wrong_cluster_setting_is_refused(halo, table, message):
    with pytest.raises(InputError, match=message):
        job_script(config.load(config.load(halo).to_dict() | {"cluster": table}), "slurm", "run.zarr")
