"""Job scripts, read as text and run by a shell. Those of real queues are in tests/sites."""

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
from daskbody.cluster.launch import QUEUES, job_script
from daskbody.cluster.queues.request import job_request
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
        memory = 8 if kind == "sge" else 32  # That site asks for memory per core.
        assert f"--nthreads 4 --memory-limit {memory}.00GiB" in job_script(four, kind, "run.zarr")
        assert "--nthreads 3 " in job_script(four, kind, "run.zarr", threads=3)
        lifetime = job_request(kind, four.cluster, Path("run.zarr"), None).lifetime
    assert lifetime == (None if kind == "htcondor" else 11.75 * 3600)


@pytest.mark.parametrize(
    ("kind", "written", "seconds"),
    [("slurm", 90, 5400), ("slurm", "90:30", 5430), ("slurm", "2-12", 216000), ("slurm", "1-0:30", 88200),
     ("pbs", "48:00:00", 172800), ("sge", 3600, 3600), ("lsf", "2:30", 9000), ("slurm", "infinite", None)],
)  # fmt: skip
def test_a_sites_walltime_is_read_in_its_queues_notation(halo, kind, written, seconds):
    with dask.config.set({f"jobqueue.{kind}.walltime": written}):
        assert job_request(kind, config.load(halo).cluster, Path("run.zarr"), None).walltime == seconds


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("2-00:00:00", 172800), ("30:00", 1800), ("2-12", 216000), ("1-0:30", 88200), ("90", 5400),
     ("100:00:00", 360000), ("12 h", 43200)],
)  # fmt: skip
def test_the_table_takes_slurms_spellings_of_a_time(halo, written, seconds):
    table = {"cluster": {"walltime": written}}
    assert config.load(config.load(halo).to_dict() | table).cluster.walltime == seconds


def request_and_script(halo, kind, site, table, threads=None):
    settings = config.load(config.load(halo).to_dict() | {"cluster": table})
    with dask.config.set({f"jobqueue.{kind}.{name}": value for name, value in site.items()}):
        request = job_request(kind, settings.cluster, Path("run.zarr"), threads)
        return request, job_script(settings, kind, "run.zarr", threads=threads)


@pytest.mark.parametrize(
    ("kind", "site", "expected"),
    [("slurm", {"job-cpu": 4, "job-mem": "4G"}, ["--cpus-per-task=32", "--mem=65536M"]),
     ("slurm", {"job-extra-directives": ["-c 4", "--mem-per-cpu=1G", "--time=4"]},
      ["-c 32", "--mem-per-cpu=2048M", "--time=02:00:00"]),
     ("pbs", {"resource-spec": "select=1:ncpus=4:mem=4gb:ib=1"}, ["select=1:ncpus=32:mem=65536mb:ib=1"]),
     ("pbs", {"resource-spec": "select=1:model=x"}, ["select=1:mem=65536mb:ncpus=32:model=x"]),
     ("pbs", {"resource-spec": "nodes=1:ppn=4"}, ["nodes=1:ppn=32,mem=65536mb"]),
     ("sge", {"resource-spec": "h_vmem=4G,h_rt=4", "job-extra-directives": ["-pe omp 4"]},
      ["h_vmem=2048M,h_rt=02:00:00", "-pe omp 32"]),
     ("lsf", {"ncpus": 4, "mem": 4e9, "lsf-units": "gb"}, ["-n 32", "-M 69"]),
     ("htcondor", {"job-extra-directives": {"request_cpus": 4, "request_memory": "4 GB"}},
      ["request_cpus = 32", "request_memory = 65536M"])],
)  # fmt: skip
def test_the_flags_and_the_table_overrule_a_sites_own_sizes(halo, kind, site, expected):
    _, script = request_and_script(halo, kind, site, {"memory": "64 GiB", "walltime": "2 h"}, threads=32)
    header = script.partition("cd /")[0]
    assert all(part in header for part in expected) and not re.search(r"[ =]4(\b|[Gg])", header)
    assert not ("--mem=" in header and "--mem-per-cpu" in header)


@pytest.mark.parametrize(
    ("kind", "site", "directives", "expected"),
    [("slurm", {}, ["--time=2-00:00:00", "-c4", "--mem=3000", "--time-min=5"], (4, 3000, 172800)),
     ("slurm", {"job-cpu": 3, "job-mem": "1G"}, ["-t 10"], (3, 1024, 600)),
     ("slurm", {"cores": 2}, ["--mem-per-cpu 1G", "--time=UNLIMITED"], (2, 2048, None)),
     ("pbs", {"resource-spec": "select=1:ncpus=3:mem=2gb"}, ["-l walltime=30:00"], (3, 2048, 1800)),
     ("sge", {}, ["-pe omp 3", "-l h_rt=1::,h_vmem=1G"], (3, 3072, 3600)),
     ("lsf", {"ncpus": 3, "mem": 2**30}, ["-W 2:00"], (3, 1024, 7200)),
     ("htcondor", {}, ["request_cpus = 3", "request_memory=2GB", "+MaxRuntime = 900"], (3, 2048, 900))],
)  # fmt: skip
def test_sizes_that_only_directives_give_are_seen(halo, kind, site, directives, expected):
    request, script = request_and_script(halo, kind, site, {"directives": directives})
    assert (request.cores, request.memory / 2**20, request.walltime) == expected
    assert f"--nthreads {request.cores} " in script


def test_the_users_directive_may_ask_for_more_cores_than_threads_but_not_for_fewer(halo):
    for threads, asked in [(4, 8), (32, 32)]:
        request, _ = request_and_script(halo, "slurm", {}, {"directives": ["--cpus-per-task=8"]}, threads)
        assert (request.cores, request.directives) == (threads, (f"--cpus-per-task={asked}",))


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
