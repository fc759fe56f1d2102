import errno
import fcntl
import json
import os

import pytest

from daskbody import InputError
from daskbody.io.store import lock as locking
from daskbody.io.store.creation import draft
from daskbody.io.store.lock import Lock, in_use


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(locking, "BEAT_SECONDS", 0.02)


@pytest.fixture(params=["shared", "local to each host", "absent"])
def file_locks(request, monkeypatch):
    """The three things that a file system does with flock."""

    def unsupported(descriptor, kind):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "local to each host":
        hosts = (f"node{number}" for number in range(100))
        monkeypatch.setattr(fcntl, "flock", lambda descriptor, kind: None)
        monkeypatch.setattr(locking.socket, "gethostname", lambda: next(hosts))
    elif request.param == "absent":
        monkeypatch.setattr(fcntl, "flock", unsupported)


def die(lock):
    """What kill -9 does: the heartbeat ends and the files close, and nothing is tidied."""
    lock._released.set()
    lock._thread.join()
    while lock._descriptors:
        os.close(lock._descriptors.pop())


def test_a_second_writer_is_refused_and_the_first_goes_on(tmp_path, file_locks):
    first = Lock(tmp_path)
    with pytest.raises(InputError, match=rf"Another run is writing .*process {os.getpid()} on"):
        Lock(tmp_path)
    assert in_use(tmp_path)
    first.files.write("a", [b"1"])
    first.release()
    assert not in_use(tmp_path)
    Lock(tmp_path).release()


def test_a_dead_runs_lock_does_not_block_and_its_workers_cannot_write(tmp_path, file_locks, monkeypatch):
    monkeypatch.setattr(locking, "SILENCE_SECONDS", 0.1)
    dead = Lock(tmp_path)
    die(dead)
    assert not in_use(tmp_path)
    heir = Lock(tmp_path)
    heir.files.write("a", [b"new"])
    with pytest.raises(FileNotFoundError):
        dead.files.write("a", [b"old"])
    assert (tmp_path / "a").read_bytes() == b"new"
    assert heir.held and not dead.held
    heir.release()


@pytest.mark.parametrize("age", [0, 3600])
def test_a_lock_that_nfs_keeps_for_a_dead_node_is_overruled_by_its_silence(tmp_path, monkeypatch, age):
    monkeypatch.setattr(locking, "SILENCE_SECONDS", 0.2)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(locking.socket, "gethostname", lambda: "another-node")
        dead = Lock(tmp_path)
    if not age:
        with pytest.raises(InputError, match="on another-node"):
            Lock(tmp_path)
    dead._released.set()  # The heartbeat ends, and the file lock stays.
    dead._thread.join()
    (heartbeat,) = tmp_path.glob("work/*/heartbeat")
    os.utime(heartbeat, (0, heartbeat.stat().st_mtime - age))
    assert not (age and in_use(tmp_path))
    heir = Lock(tmp_path)
    assert heir.held and not dead.held
    dead.release()  # The server lets go at last, which must not free the store.
    assert in_use(tmp_path)
    heir.release()


def test_a_write_under_way_when_the_store_changes_hands_does_not_land(tmp_path):
    dead, heirs = Lock(tmp_path), []

    def parts():
        yield b"first half"
        die(dead)
        heirs.append(Lock(tmp_path))
        yield b"second half"

    with pytest.raises(FileNotFoundError):
        dead.files.write("a", parts())
    assert not (tmp_path / "a").exists()
    heirs[0].release()


@pytest.mark.parametrize(("host", "age"), [(None, 0), ("another-node", 3600)])
def test_there_is_no_wait_for_a_run_that_died_here_or_long_ago(tmp_path, monkeypatch, host, age):
    die(Lock(tmp_path))
    (heartbeat,) = tmp_path.glob("work/*/heartbeat")
    if host:
        heartbeat.write_text(json.dumps({"host": host, "process": 1}))
    os.utime(heartbeat, (0, heartbeat.stat().st_mtime - age))
    monkeypatch.setattr(locking.time, "sleep", lambda seconds: pytest.fail("it waited"))
    Lock(tmp_path).release()


def test_two_runs_cannot_make_one_store(tmp_path):
    with draft(tmp_path / "a.zarr", overwrite=False) as first:
        with pytest.raises(InputError, match="Another run"), draft(tmp_path / "a.zarr", overwrite=True):
            pass
        first.lock.files.write_json("zarr.json", {"attributes": ATTRIBUTES})
        first.publish()
        with pytest.raises(InputError, match="Another run"), draft(tmp_path / "a.zarr", overwrite=True):
            pass
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


ATTRIBUTES = {"format_version": 1, "daskbody_version": "0.1.0", "status": "running"}
