"""Whole sweeps on threads, and the dataset that they make."""

import json
import shutil

import numpy as np
import pytest
import small_runs
from small_runs import assert_bitwise_equal, contents_of, open_plainly

import daskbody
from daskbody.cluster.session import Session
from daskbody.io.store.lock import Lock

pytestmark = pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning")
BINS = [0, 20, 40, 80]


def test_each_point_of_the_dataset_is_the_run_with_those_settings(sweep, folder, tmp_path):
    outcome = sweep("scattering.sigma_total=5,0.7 cm^2/g", "seed=4,9,2", flags=["--threads", 2])
    assert outcome.status == 0, outcome.stderr
    ds = daskbody.open(folder)
    assert ds.position.dims == ("sigma_total", "seed", "time", "particle", "axis")
    assert ds.position.data.chunksize[:3] == (1, 1, 1)
    assert (ds.sigma_total.units, ds.time.units, ds.position.units) == ("cm^2/g", "Gyr", "kpc")
    assert (ds.status == "finished").all()

    alone = small_runs.run(tmp_path / "alone.zarr", "scattering.sigma_total=0.7 cm^2/g", "seed=9", chunks=1)
    point = {"sigma_total": 0.7, "seed": 9}
    found = ds.sel(point, drop=True).drop_vars(["status", "config"])
    assert_bitwise_equal(found, alone.assign(species=alone.species.astype(object)))
    assert json.loads(ds.config.sel(point).item()) == alone.attrs["config"]
    for measure in (lambda d: d.nbody.density_profile(bins=BINS), lambda d: d.nbody.energy_drift()):
        np.testing.assert_array_equal(measure(ds).sel(point), measure(alone))


def test_the_dashboard_is_told_of_each_run(sweep, monkeypatch):
    shown = []
    monkeypatch.setattr(Session, "observe_sweep", lambda _, rows: shown.append([row.status for row in rows]))
    assert sweep("seed=1,2", flags=["--threads", 1]).status == 0
    assert (shown[0], shown[-1]) == (["running", "waiting"], ["finished", "finished"])


def test_runs_of_other_sizes_times_and_variables_are_padded(sweep, folder):
    lists = "initial.particles=100,300", "time.end=0.03,0.05 Gyr", "gravity.enabled=false,true"
    assert sweep(*lists).status == 0
    ds = daskbody.open(folder)
    assert ds.time.values.tolist() == [0, 0.03, 0.05]
    np.testing.assert_allclose(ds.mass.sum("particle"), ds.mass.sum("particle").max(), rtol=1e-12)
    small = ds.sel(initial_particles=100, end=0.03)
    assert small.position.notnull().sum(["particle", "axis"]).values.tolist() == [[300, 300, 0]] * 2
    assert small.potential.notnull().sum(["time", "particle"]).values.tolist() == [0, 200]

    mass = ds.nbody.select(species="dark_matter").nbody.enclosed_mass(30).sel(initial_particles=100, end=0.03)
    alone = daskbody.open(folder / "runs/1.zarr").nbody.enclosed_mass(30)
    np.testing.assert_array_equal(mass.isel(enabled=1), [*alone.values, np.nan])


def test_analysis_never_takes_one_runs_geometry_for_anothers(cli, folder):
    flags = ["--set", "initial.particles=200", "--set", "time.end=0 Gyr", "--set", "output.times="]
    assert cli("sweep", "thermalisation", "-o", folder, "--over", "box.size=10,20 kpc", *flags).status == 0
    ds = daskbody.open(folder)
    with pytest.raises(daskbody.InputError, match="Select one run"):
        ds.nbody.projected_map(pixels=4)
    alone = daskbody.open(folder / "runs/1.zarr").nbody.projected_map(pixels=4)
    np.testing.assert_array_equal(ds.sel(size=20).nbody.projected_map(pixels=4), alone)


def test_longer_lists_add_runs_and_leave_the_finished_ones_untouched(sweep, folder):
    sweep("seed=5,1")
    before = contents_of(folder / "runs")
    assert "have reached their ends" in sweep("seed=5,1").stderr
    assert "1 of 3 runs to go" in sweep("seed=1,3,5").stderr
    assert before.items() < contents_of(folder / "runs").items()
    ds = daskbody.open(folder)
    for seed, number in [(5, 0), (1, 1), (3, 2)]:
        alone = daskbody.open(folder / f"runs/{number}.zarr")
        assert alone.attrs["config"]["seed"] == seed
        np.testing.assert_array_equal(ds.position.sel(seed=seed), alone.position)


def test_a_missing_run_is_nan_until_the_sweep_is_resumed_wherever_it_has_moved(sweep, cli, folder, halo_file):
    sweep("seed=1,2", flags=["--chunks", 2])
    whole = open_plainly(folder / "runs/0.zarr")
    shutil.rmtree(folder / "runs/0.zarr")
    halo_file.unlink()
    moved = folder.rename(folder.with_name("moved.zarr"))

    ds = daskbody.open(moved)
    assert ds.status.values.tolist() == ["not started", "finished"]
    assert ds.nbody.enclosed_mass(30).notnull().sum("time").values.tolist() == [0, 4]
    assert cli("info", moved, "--status").stdout == "stopped\n"
    assert "runs/0.zarr  seed = 1  not started  0 of 0.09 Gyr" in cli("info", moved).stdout

    assert cli("resume", moved).status == 0
    assert cli("info", moved, "--status").stdout == "finished\n"
    assert_bitwise_equal(open_plainly(moved / "runs/0.zarr"), whole)


def test_until_extends_every_run_as_if_it_had_been_long_from_the_start(sweep, cli, folder, tmp_path):
    sweep("seed=1,2", flags=["--set", "time.end=0.03 Gyr"])
    assert cli("resume", folder, "--until", "10 Myr").status == 2
    assert cli("resume", folder, "--until", "90 Myr").status == 0
    alone = small_runs.run(tmp_path / "alone.zarr", "seed=2", chunks=1)
    assert_bitwise_equal(open_plainly(folder / "runs/1.zarr"), alone)
    assert "have reached their ends" in sweep("seed=1,2").stderr


def test_a_failed_run_leaves_the_others_to_finish(sweep, cli, folder, tmp_path):
    tables = {"short.csv": 1, "long.csv": 1e5}
    for name, top in tables.items():
        rows = [f"{speed}, {cosine}, 1" for speed in (0, top) for cosine in (-1, 1)]
        (tmp_path / name).write_text("\n".join(["speed [km/s], cos_theta, dsigma_dcos [cm^2/g]", *rows]))
    paths = [str(tmp_path / name) for name in tables]
    flags = ["--set", "scattering.model=table", "--set", "scattering.sigma_total=", "--threads", 1]
    outcome = sweep(f"scattering.table={','.join(paths)}", flags=flags)
    assert outcome.status == 1
    assert f"1 of 2 runs failed, the first with table = {paths[0]}" in outcome.stderr
    assert daskbody.open(folder).status.sel(table=paths[1]) == "finished"
    assert {path.name for path in (folder / "runs").iterdir()} <= {"0.zarr", "1.zarr"}


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ("initial.particles=300,5", [], "With initial_particles = 5"),
        ("initial.particles=300,1e14", [], "of memory"),
        ("scattering.table=../../law.csv", ["--set", "scattering.model=table"], "law.csv"),
        ("seed=1,2", ["--cluster", "slum"], 'Did you mean "slurm"'),
        ("seed=1,2", ["--workers", 2], "needs a cluster"),
    ],
)
def test_one_bad_run_keeps_all_from_starting(sweep, halo_file, values, flags, message):
    outcome = sweep(values, flags=flags)
    assert (outcome.status, message in outcome.stderr) == (2, True), outcome.stderr
    assert list(halo_file.parent.iterdir()) == [halo_file]


def test_a_dry_run_lists_the_runs_and_writes_nothing(sweep, halo_file):
    assert "run 1: seed = 8" in sweep("seed=7,8", flags=["--dry-run"]).stdout
    script = sweep("seed=7,8", flags=["--dry-run", "--cluster", "slurm", "--workers", 50]).stdout
    assert "#SBATCH" in script and "Workers: 2." in script
    assert list(halo_file.parent.iterdir()) == [halo_file]


def test_what_is_already_there_is_never_changed(sweep, cli, folder):
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    assert "is not a sweep" in sweep("seed=1,2").stderr
    (folder / "notes.txt").unlink()

    sweep("seed=1,2")
    before = contents_of(folder)
    assert "runs that this one lacks" in sweep("seed=1,3").stderr
    assert "runs that this one lacks" in sweep("seed=1,2", flags=["--set", "gravity.softening=3 kpc"]).stderr
    assert cli("run", "halo", "-o", folder, "--overwrite").status == 2
    lock = Lock(folder)
    assert "Another run is writing" in sweep("seed=1,2,3").stderr
    lock.release()
    assert contents_of(folder) == before


def test_a_store_that_is_not_the_sweeps_own_is_not_shown_under_its_label(sweep, folder):
    sweep("seed=1,2")
    small_runs.run(folder / "runs/1.zarr", "seed=3", overwrite=True)
    with pytest.raises(daskbody.InputError, match="other settings"):
        daskbody.open(folder)
    (folder / "sweep.json").write_text("{")
    with pytest.raises(daskbody.InputError, match="damaged"):
        daskbody.open(folder)


def test_python_sweeps_and_resumes_and_passes_on_each_runs_warnings(folder):
    config = small_runs.halo("time.end=1 Myr", "scattering.sigma_total=200 cm^2/g")
    with pytest.warns(daskbody.AccuracyWarning, match=r"Run 1 \(seed = 5\): .* mean free path"):
        ds = daskbody.sweep(config, folder, over={"seed": [4, 5]}, threads=1, progress=False)
    assert ds.status.sel(seed=5) == "finished"
    assert daskbody.resume(folder, until="2 Myr", threads=1, progress=False).time[-1] == 0.002
