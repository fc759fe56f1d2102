import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from small_runs import EVERY_STEP, assert_bitwise_equal, checkpoints_of, open_plainly, resume, run

from daskbody.io.store.reading import status

LONGER = ("time.end=0.3 Gyr", "output.every=0.02 Gyr")


@pytest.fixture(scope="module")
def longer(tmp_path_factory):
    store = tmp_path_factory.mktemp("longer") / "halo.zarr"
    run(store, *LONGER)
    return open_plainly(store)


def start(*arguments):
    command = [sys.executable, "-m", "daskbody", *map(str, arguments), "--chunks", "2", "--threads", "2"]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def start_run(halo_file, store, *overrides):
    return start("run", halo_file, "-o", store, *(f"--set={text}" for text in (*LONGER, *overrides)))


def wait_for(condition, process):
    deadline = time.monotonic() + 300  # the kernels may have to be compiled
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def newest(store):
    return max((int(folder.name) for folder in checkpoints_of(store)), default=0)


def assert_whole_snapshots_of(store, expected):
    data = open_plainly(store)
    assert data.sizes["time"] >= 1
    assert_bitwise_equal(data, expected.isel(time=slice(data.sizes["time"])))


def test_a_run_that_is_killed_again_and_again_ends_with_the_same_bits(tmp_path, halo_file, longer):
    store, chance = tmp_path / "a.zarr", random.Random(0)
    for attempt in range(4):
        goal = newest(store) + 3 * attempt + 1
        with start("resume", store) if attempt else start_run(halo_file, store, EVERY_STEP) as process:
            try:
                wait_for(lambda goal=goal: newest(store) >= goal, process)
                time.sleep(chance.uniform(0, 0.05))
            finally:
                process.kill()
        assert process.returncode == -signal.SIGKILL
        assert_whole_snapshots_of(store, longer)
        assert status(store) == "stopped"
    assert_bitwise_equal(resume(store), longer)


def test_a_kill_between_any_two_renames_leaves_no_store_or_one_that_resumes(tmp_path, monkeypatch):
    """Files enter a store only by renames, so a copy made at each is all that a kill can leave."""
    settings = ("time.end=0.006 Gyr", "output.every=0.003 Gyr", "time.step=0.003 Gyr", EVERY_STEP)
    live, copies = tmp_path / "live", []
    live.mkdir()

    def copying_first(rename):
        def copy_and_rename(source, target):
            copies.append(shutil.copytree(live, tmp_path / str(len(copies))) / "a.zarr")
            return rename(source, target)

        return copy_and_rename

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying_first(Path.replace))
        patch.setattr(Path, "rename", copying_first(Path.rename))
        run(live / "a.zarr", *settings)
    expected = open_plainly(live / "a.zarr")
    stores = [copy for copy in copies if copy.exists()]
    drafts = [copy for copy in copies if not copy.exists()]
    assert len(stores) > 50 and len(drafts) > 30

    for store in stores:
        assert_whole_snapshots_of(store, expected)
    for store in [*stores[::7], *stores[-4:]]:
        resume(store)
        assert_bitwise_equal(open_plainly(store), expected)
    assert not list(stores[0].glob("work/writer-*"))
    for store in (drafts[10], drafts[-1]):
        assert_bitwise_equal(run(store, *settings), expected)
        assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_a_checkpoint_and_says_how_to_go_on(tmp_path, halo_file, longer, number):
    store = tmp_path / "my halo.zarr"
    with start_run(halo_file, store) as process:
        try:
            wait_for((store / "position/c/1").exists, process)
            process.send_signal(number)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert said.rstrip().endswith(f"Go on with: daskbody resume '{store}'")
    assert "Traceback" not in said and "checkpoint is at 0 of" not in said
    assert newest(store) == 2 and status(store) == "stopped"
    assert_bitwise_equal(resume(store), longer)
