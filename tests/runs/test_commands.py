import io
import re
import shlex
import subprocess
import sys

import pytest
from small_runs import assert_bitwise_equal, contents_of, open_plainly

import daskbody
from daskbody.cli.summaries import describe_configuration
from daskbody.io.store.lock import Lock
from daskbody.runs import progress
from daskbody.runs.time_left import Progress, TimeLeft


def test_run_and_resume_from_the_command_line(cli, halo_file, undisturbed, monkeypatch):
    monkeypatch.chdir(halo_file.parent)
    first = cli("run", "halo.toml", "--set", "time.end=30 Myr", "--chunks", "2")
    assert first.status == 0 and first.stdout == ""
    assert re.search(r"100%  0.03 of 0.03 Gyr, energy error [+-]\d", first.stderr)
    assert "\x1b" not in first.stderr and "\r" not in first.stderr
    assert cli("resume", "halo.zarr", "--until", "0.09 Gyr", "--quiet") == type(first)(0, "", "")
    assert_bitwise_equal(open_plainly("halo.zarr"), undisturbed)
    assert cli("resume", "halo.zarr").status == 0


def test_a_warning_is_one_plain_line(cli, halo_file, tmp_path):
    coarse = shlex.split(
        "--set scattering= --set time.step='1 Gyr' --set time.end='1 Gyr' --set output.every="
    )
    outcome = cli("run", halo_file, "-o", tmp_path / "a.zarr", "--quiet", *coarse)
    assert outcome.status == 0
    assert re.fullmatch(r"warning: At 1 Gyr, the energy error is .*\n", outcome.stderr)
    assert outcome.stderr in cli("info", tmp_path / "a.zarr").stdout


def test_status_tells_a_batch_script_whether_to_resume(cli, stopped):
    assert cli("info", stopped, "--status").stdout == "stopped\n"
    lock = Lock(stopped)
    assert cli("info", stopped, "--status").stdout == "running\n"
    for command in (["resume", stopped], ["run", "halo", "-o", stopped, "--overwrite"]):
        refused = cli(*command)
        assert refused.status == 2 and "Another run is writing" in refused.stderr
    lock.release()
    cli("resume", stopped)
    assert cli("info", stopped, "--status").stdout == "finished\n"


def test_info_shows_a_stores_progress_and_its_time_by_stage(cli, stopped):
    text = cli("info", stopped).stdout
    assert "300 dark_matter" in text and "2, up to 0.03 of 0.09 Gyr" in text
    shares = dict(re.findall(r"  (\w.*?) +[\d.]+ s +([\d.]+)%", text))
    assert {"snapshots", "checkpoints", "initial state"} < set(shares)
    assert sum(map(float, shares.values())) == pytest.approx(100, abs=1)


def test_info_tells_configurations_from_particle_files(cli, halo_file):
    assert "sigma_total = 5" in cli("info", halo_file).stdout
    assert "300 dark_matter" in cli("info", halo_file.rename(halo_file.with_suffix(".txt"))).stdout
    assert "frequent" in cli("info", "halo").stdout
    table = halo_file.with_name("particles.txt")
    table.write_text("x y z vx vy vz mass\n0 0 0 0 0 0 1\n1 0 0 0 0 0 1\n")
    assert 'kind = "file"' in cli("info", table).stdout
    assert cli("info", "hallo").status == cli("info", "missing.hdf5").status == 2


def test_a_printed_example_runs_as_the_example_does(cli, tmp_path):
    assert re.search(r"^halo +\w", cli("examples").stdout, re.MULTILINE)
    (tmp_path / "mine.toml").write_text(cli("examples", "halo").stdout)
    plans = [
        cli("run", name, "-o", tmp_path / "a.zarr", "--dry-run") for name in ("halo", tmp_path / "mine.toml")
    ]
    assert plans[0] == plans[1] and "The input is good" in plans[0].stdout
    assert cli("examples", "hallo").status == 2


def test_a_dry_run_writes_nothing(cli, stopped, halo_file):
    before = contents_of(stopped.parent)
    assert cli("run", halo_file, "-o", stopped, "--overwrite", "--dry-run").status == 0
    assert "0.3 Gyr, with 11 snapshots" in cli("resume", stopped, "--until", "0.3 Gyr", "--dry-run").stdout
    assert contents_of(stopped.parent) == before


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "numba", "dask", "zarr", "pydantic", "xarray"}
    command = [sys.executable, "-X", "importtime", "-m", "daskbody", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "resume" in result.stdout
    assert not heavy & set(re.findall(r"\| +(\w+)$", result.stderr, re.MULTILINE))


def test_a_run_imports_neither_analysis_nor_cluster_libraries(halo_file):
    command = [sys.executable, "-X", "importtime", "-m", "daskbody", "run", halo_file, "--set=time.end=1 Myr"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=halo_file.parent)
    imported = set(re.findall(r"\| +(\w+)$", result.stderr, re.MULTILINE))
    assert "numba" in imported
    assert not imported & {"xarray", "pandas", "matplotlib", "distributed", "astropy"}


def test_every_public_name_can_be_imported():
    assert all(getattr(daskbody, name) for name in daskbody.__all__)
    assert not hasattr(daskbody, "simulate")


def test_on_a_terminal_progress_is_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    with progress.reporter(True) as report:
        report.show(Progress(0.5, 2.0, 185.0, -2e-4))
        report.say("[bold]a.zarr")
    assert "0.5 of 2 Gyr, 3 min 05 s left, energy error -2.0e-04" in terminal.getvalue()
    assert "25%" in terminal.getvalue() and "[bold]a.zarr" in terminal.getvalue()


def test_a_log_gets_a_line_for_each_per_cent_at_most(monkeypatch, capsys):
    clock, lines = iter(range(10**6)), progress.Lines()
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    for step in range(5001):
        lines.show(Progress(step, 5000, None, 0.0))
    assert 95 <= capsys.readouterr().err.count("\n") <= 101


def test_the_time_left_follows_a_run_that_slows_down():
    pace, time = TimeLeft(), 0.0
    for second in range(3000):
        time += 1.0 if second < 2000 else 0.1
        left = pace.seconds_left(second, time, end=2200)
    assert left == pytest.approx(1000)


def test_info_lists_external_potentials_and_keeps_channels_apart():
    told = " ".join(describe_configuration("satellite-in-sidm").split())
    assert "external nfw (scatters, friction); miyamoto_nagai scattering" in told
    assert "heavy + light; light + light" in describe_configuration("segregation")
