import shutil

import numpy as np
import pytest
from small_runs import (
    EVERY_STEP,
    assert_bitwise_equal,
    attributes_of,
    checkpoints_of,
    contents_of,
    halo,
    open_plainly,
    resume,
    run,
)

import daskbody
from daskbody import api
from daskbody.engine import step
from daskbody.execution.executor import ThreadedExecutor, WorkLost


def test_two_threads_and_a_checkpoint_at_every_step_change_no_bit(tmp_path, undisturbed):
    assert_bitwise_equal(run(tmp_path / "a.zarr", EVERY_STEP, threads=2), undisturbed)
    assert len(checkpoints_of(tmp_path / "a.zarr")) == 2


def test_a_stopped_run_resumes_to_the_same_bits(stopped, undisturbed):
    data = resume(stopped, threads=2)
    assert_bitwise_equal(data, undisturbed)
    assert data.attrs["status"] == "finished"
    assert (np.diff(data.wall_time) > 0).all()


def test_a_stop_before_the_first_step_leaves_a_store_that_resumes(tmp_path, undisturbed):
    with pytest.raises(KeyboardInterrupt, match="checkpoint is at 0 of"):
        api._run(halo(), tmp_path / "a.zarr", chunks=2, progress=False, stopping=lambda: True)
    assert_bitwise_equal(resume(tmp_path / "a.zarr", until="0.03 Gyr"), undisturbed.isel(time=slice(2)))


@pytest.mark.parametrize("first_end", ["0 Gyr", "0.06 Gyr"])
def test_an_extended_run_equals_a_long_one(tmp_path, undisturbed, first_end):
    run(tmp_path / "a.zarr", f"time.end={first_end}")
    data = resume(tmp_path / "a.zarr", until="90 Myr")
    assert_bitwise_equal(data, undisturbed)
    assert data.attrs["config"] == undisturbed.attrs["config"]


def test_snapshots_are_at_exactly_the_times_asked_for_and_at_each_end(tmp_path):
    store = tmp_path / "a.zarr"
    data = run(store, 'output.times=["0.013 Gyr", "0.007 Gyr"]', "time.end=0.02 Gyr")
    assert data.time.values.tolist() == [0, 0.007, 0.013, 0.02]
    assert resume(store, until="0.021 Gyr").time.values.tolist() == [0, 0.007, 0.013, 0.02, 0.021]


def test_until_may_shorten_a_run_but_never_takes_back_what_is_done(stopped, undisturbed):
    before = contents_of(stopped)
    for too_early in ("0.01 Gyr", "0.05 Gyr"):
        with pytest.raises(daskbody.InputError, match=r"snapshot at 0\.06 Gyr"):
            resume(stopped, until=too_early)
    with pytest.raises(daskbody.InputError, match=r"until.*unit"):
        resume(stopped, until="8")
    assert contents_of(stopped) == before
    assert_bitwise_equal(resume(stopped, until="0.06 Gyr"), undisturbed.isel(time=slice(3)))


def test_resuming_a_finished_run_changes_nothing(stopped):
    resume(stopped)
    before = contents_of(stopped)
    resume(stopped)
    resume(stopped, until="0.09 Gyr")
    assert contents_of(stopped) == before


@pytest.mark.parametrize("chunks", [1, 5])
def test_a_run_resumes_in_another_number_of_chunks(tmp_path, chunks):
    # Without scattering, since one event more or less would part the two runs.
    whole = run(tmp_path / "whole.zarr", "scattering=")
    run(tmp_path / "a.zarr", "scattering=", "time.end=0.06 Gyr")
    data = resume(tmp_path / "a.zarr", until="0.09 Gyr", chunks=chunks)
    assert data.attrs["chunks"] == chunks
    # A particle moves by some 10 kpc in the last interval; the forces differ by a few in a thousand.
    assert abs(data.position - whole.position).max() < 0.1


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "a flipped bit": lambda folder: flip_a_bit(folder / "chunk-1/c/0"),
    "a short file": lambda folder: (folder / "chunk-0/c/0").write_bytes(b"\0" * 100),
    "a missing chunk": lambda folder: shutil.rmtree(folder / "chunk-0"),
    "flipped tables": lambda folder: flip_a_bit(folder / "tables/c/0"),
    "a flipped record": lambda folder: flip_a_bit(folder / "zarr.json"),
    "an empty record": lambda folder: (folder / "zarr.json").write_bytes(b""),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_checkpoint_is_noticed_and_the_one_before_is_used(stopped, undisturbed, capsys, damage):
    older, newer = checkpoints_of(stopped)
    DAMAGE[damage](newer)
    assert_bitwise_equal(resume(stopped, progress=True), undisturbed)
    said = capsys.readouterr().err
    assert f"checkpoint {newer.name} is damaged" in said
    assert f"back to checkpoint {older.name}" in said


def test_snapshots_after_the_checkpoint_used_are_written_anew(tmp_path, undisturbed):
    store = tmp_path / "a.zarr"
    run(store, "time.end=0.06 Gyr")
    flip_a_bit(checkpoints_of(store)[-1] / "chunk-0/c/0")
    flip_a_bit(store / "position/c/1/0/0")
    with pytest.raises(ValueError, match="checksum"):
        open_plainly(store)
    assert_bitwise_equal(resume(store, until="0.09 Gyr"), undisturbed)


def test_with_every_checkpoint_damaged_resume_refuses_and_keeps_the_store(stopped):
    for folder in checkpoints_of(stopped):
        flip_a_bit(folder / "chunk-0/c/0")
    before = contents_of(stopped)
    with pytest.raises(daskbody.InputError, match=r"cannot be resumed.*checksum.*checksum"):
        resume(stopped)
    assert contents_of(stopped) == before


@pytest.mark.parametrize(
    ("stage", "occurrence"),
    [("initial-state", 1), ("write-checkpoint", 1), ("write-snapshot", 4), ("write-checkpoint", 5)],
)
def test_lost_work_is_done_again_to_the_same_bits(tmp_path, undisturbed, monkeypatch, stage, occurrence):
    compute, seen = ThreadedExecutor.compute, []

    def lose_once(executor, graph, keep=(), fetch=()):
        result = compute(executor, graph, keep, fetch)
        if any(key[0] == stage for key in graph.tasks):
            seen.append(graph)
            if len(seen) == occurrence:
                raise WorkLost
        return result

    monkeypatch.setattr(ThreadedExecutor, "compute", lose_once)
    assert_bitwise_equal(run(tmp_path / "a.zarr", EVERY_STEP), undisturbed)
    assert len(seen) > occurrence


def test_a_step_that_fails_leaves_a_checkpoint_and_its_reason(tmp_path, undisturbed, monkeypatch):
    advance, store = step.advance, tmp_path / "a.zarr"

    def collapse(executor, state, target):
        if state.clock.time > 0.04 and not state.parent:
            raise daskbody.RunError("The step of particle 7 has collapsed.")
        return advance(executor, state, target)

    with monkeypatch.context() as patch:
        patch.setattr(step, "advance", collapse)
        with pytest.raises(daskbody.RunError, match=r"particle 7.*checkpoint at 0\.0[45]"):
            run(store)
    assert attributes_of(store)["status"] == "failed"
    assert "particle 7" in attributes_of(store)["failure"]
    assert_bitwise_equal(resume(store), undisturbed)
    assert "failure" not in attributes_of(store)


def test_a_cross_section_from_a_function_is_saved_so_that_resume_needs_no_function(tmp_path):
    def law(speed, cosine):
        return 2.5 / (1 + (speed / 400) ** 2) + 0 * cosine

    def start(name, end):
        settings = {**halo(f"time.end={end}").to_dict(), "scattering": {"model": "table", "table": law}}
        return daskbody.run(settings, tmp_path / name, chunks=2, progress=False)

    whole = start("whole.zarr", "0.06 Gyr")
    start("a.zarr", "0.03 Gyr")
    assert whole.scatterings[2] > whole.scatterings[1]
    assert_bitwise_equal(resume(tmp_path / "a.zarr", until="0.06 Gyr"), whole)
