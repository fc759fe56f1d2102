import errno
import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from small_runs import EVERY_STEP, assert_bitwise_equal, contents_of, halo, open_plainly, resume, run

import daskbody
from daskbody import api
from daskbody.initial import plan as planning
from daskbody.runs import checks


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "gravity.softning=1 kpc"], "softening"),
        (["--set", "time.end=3 kpc"], "time.end"),
        (["--set", "initial.0.particles=1e13"], "of memory"),
        (["--set", "output.every=1 yr"], "snapshots"),
        (["--chunks", "0"], "chunks is 0"),
        (["--threads", "-1"], "threads is -1"),
        (["--workers", "2"], "needs a cluster"),
        (["--cluster", "slurn"], "slurm"),
        (["--cluster", "slurn", "--dry-run"], "slurm"),
        (["-o", "no/such/folder/a.zarr"], "does not exist"),
        (["-o", "halo.toml/a.zarr"], "halo.toml"),
        (["-o", "halo.toml", "--overwrite"], "never replaced"),
        (["-o", ".", "--overwrite"], "never replaced"),
        (["-o", "a" * 300], "too long"),
        (["-o", "s3://bucket/a.zarr"], "file system"),
        (["-o", ""], "run.zarr"),
    ],
)
def test_wrong_input_gets_one_line_and_status_2_and_leaves_nothing(cli, halo_file, monkeypatch, flags, words):
    monkeypatch.chdir(halo_file.parent)
    outcome = cli("run", halo_file, "-o", "a.zarr", *flags)
    assert outcome.status == 2
    assert words in outcome.stderr and outcome.stderr.count("\n") == 1
    assert list(halo_file.parent.iterdir()) == [halo_file]


@pytest.mark.parametrize("command", [["resume"], ["info"], ["info", "--status"]])
@pytest.mark.parametrize(
    ("root", "words"),
    [
        (None, "does not exist"),
        ("[1, 2", "not a daskbody store"),
        ('{"attributes": {}}', "not a daskbody store"),
        ('{"attributes": {"format_version": 99, "daskbody_version": "7.0"}}', "upgrade"),
    ],
)
def test_what_is_not_a_store_of_ours_is_refused_untouched(cli, tmp_path, command, root, words):
    store = tmp_path / "a.zarr"
    if root:
        store.mkdir()
        (store / "zarr.json").write_text(root)
    before = sorted(tmp_path.rglob("*"))
    outcome = cli(*command, store)
    assert outcome.status == 2 and words in outcome.stderr
    assert sorted(tmp_path.rglob("*")) == before


def spoil_pieces(monkeypatch, spoil):
    plan_initial = planning.plan_initial

    def spoilt(config, particles):
        plan = plan_initial(config, particles)
        return replace(plan, pieces=tuple(lambda piece=piece: spoil(piece()) for piece in plan.pieces))

    monkeypatch.setattr(planning, "plan_initial", spoilt)


def test_a_store_is_replaced_only_when_asked_and_only_for_good_input(stopped, monkeypatch):
    before = contents_of(stopped.parent)
    with pytest.raises(daskbody.InputError, match="--overwrite"):
        run(stopped)

    with monkeypatch.context() as patch:
        spoil_pieces(patch, lambda batch: replace(batch, id=np.minimum(batch.id, 200)))
        with pytest.raises(daskbody.InputError, match="id 200 occurs more than once"):
            run(stopped, overwrite=True)
    with pytest.raises(KeyboardInterrupt, match="is as it was"):
        api._run(halo(), stopped, overwrite=True, progress=False, stopping=lambda: True)
    assert contents_of(stopped.parent) == before

    data = run(stopped, "time.end=0 Gyr", "initial.0.particles=100", overwrite=True)
    assert dict(data.sizes) == {"time": 1, "particle": 100, "axis": 3}
    assert list(stopped.parent.iterdir()) == [stopped]
    assert not (stopped / "position/c/1").exists()


def test_a_fault_that_a_worker_finds_in_the_input_leaves_no_store(tmp_path, monkeypatch):
    def refuse(batch):
        raise daskbody.InputError("row 17 has a NaN")

    spoil_pieces(monkeypatch, refuse)
    with pytest.raises(daskbody.InputError, match="row 17"):
        run(tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_an_empty_folder_or_a_link_may_stand_for_the_store(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "link").symlink_to("empty")
    run(tmp_path / "link", "time.end=0 Gyr")
    assert (tmp_path / "link").is_symlink()
    assert open_plainly(tmp_path / "empty").sizes["time"] == 1


@pytest.mark.parametrize(("chunks", "each"), [(1, 350), (2, 600)])
def test_a_run_is_refused_just_when_it_cannot_fit_in_memory(tmp_path, monkeypatch, chunks, each):
    monkeypatch.setattr(checks, "machine_memory", lambda: 299 * each)
    with pytest.raises(daskbody.InputError, match="at most 299 particles"):
        daskbody.run(halo(), tmp_path / "a.zarr", chunks=chunks)
    fitting = halo("initial.0.particles=299", "time.end=0 Gyr")
    assert daskbody.run(fitting, tmp_path / "a.zarr", chunks=chunks).sizes["particle"] == 299


def test_the_estimate_of_disk_space_is_a_little_above_the_real_size(tmp_path):
    settings = ("initial.0.particles=20000", "time.end=0.0002 Gyr", "output.every=0.0001 Gyr")
    run(tmp_path / "a.zarr", *settings)
    estimate = checks.disk_needed(halo(*settings), 20000, snapshots=3, checkpoints=2)
    assert 0.6 * estimate < checks.size_on_disk(tmp_path / "a.zarr") < estimate


def test_a_run_that_cannot_fit_on_disk_is_refused(stopped, monkeypatch):
    usage = shutil.disk_usage(stopped)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=500_000))
    with pytest.raises(daskbody.InputError, match=r"101 snapshots.*500 kB free"):
        run(stopped.with_name("new.zarr"), "time.end=3 Gyr")
    with pytest.raises(daskbody.InputError, match=r"99 snapshots.*500 kB free"):
        resume(stopped, until="3 Gyr")
    assert list(stopped.parent.iterdir()) == [stopped]


def fill_disk_after(monkeypatch, writes):
    countdown = iter(range(writes, -(10**6), -1))

    def fsync(descriptor):
        if next(countdown) <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("writes", range(0, 36, 7))
def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(stopped, undisturbed, monkeypatch, writes):
    with monkeypatch.context() as patch:
        fill_disk_after(patch, writes)
        with pytest.raises(daskbody.RunError, match=r"disk .* is full"):
            resume(stopped)
    assert open_plainly(stopped).sizes["time"] >= 2
    assert_bitwise_equal(resume(stopped), undisturbed)


def test_a_disk_that_fills_before_the_first_checkpoint_is_left_clean(tmp_path, monkeypatch):
    fill_disk_after(monkeypatch, 8)
    with pytest.raises(daskbody.RunError, match=r"is full.*No store was written"):
        run(tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True, check=False).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def test_a_real_disk_that_another_program_fills_leaves_a_store_that_resumes(small_disk, undisturbed):
    store, ballast = small_disk / "a.zarr", small_disk / "ballast"

    def fill():
        if (store / "position/c/1").exists() and not ballast.exists():
            ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free))
        return False

    with pytest.raises(daskbody.RunError, match=r"is full.*daskbody resume"):
        api._run(halo(EVERY_STEP), store, chunks=2, progress=False, stopping=fill)
    assert open_plainly(store).sizes["time"] == 2
    ballast.unlink()
    assert_bitwise_equal(resume(store), undisturbed)
