"""One writer for each store, also on a shared file system, and no lock that outlives its run.

The operating system's file lock settles it at once on one host, and dies with its process. Between
hosts that lock may not be shared, so each writer also touches a heartbeat file while it lives. The
heartbeat also decides when the lock is held by a dead node, for which NFS may keep it for ever.
"""

import errno
import fcntl
import json
import os
import shutil
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from daskbody.core.errors import InputError
from daskbody.io.store.files import Files, group_document

WORK = "work"
BEAT_SECONDS = 5.0
SILENCE_SECONDS = 30.0  # a heartbeat that is watched for this long without a change belongs to a dead run
CLOCK_SKEW_SECONDS = 600.0  # one older than this needs no watching


class Lock:
    """Held from construction until `release`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._name = f"writer-{uuid.uuid4().hex}"
        self._round = 0
        self._released = threading.Event()
        self._descriptors: list[int] = []
        self._thread: threading.Thread | None = None
        try:
            self._acquire()
        except BaseException:
            self.release()
            raise

    @property
    def files(self) -> Files:
        return Files(self.root, self._folder / str(self._round))

    @property
    def held(self) -> bool:
        """False once another run has taken this one for dead."""
        return self._folder.is_dir()

    def renew_scratch(self) -> None:
        """Free the scratch space, and cut off the tasks that may still be writing there."""
        _remove(self.files.scratch)
        self._round += 1
        self.files.scratch.mkdir()

    def release(self) -> None:
        self._released.set()
        if self._thread:
            self._thread.join()
        _remove(self._folder)
        while self._descriptors:
            os.close(self._descriptors.pop())

    @property
    def _folder(self) -> Path:
        return self.root / WORK / self._name

    def _acquire(self) -> None:
        (self.root / WORK).mkdir(exist_ok=True)
        lock = self._open(self.root / WORK / "lock")
        locked = _try_lock(lock, fcntl.LOCK_EX)
        for _ in range(10):  # `in_use` holds the lock for an instant
            if locked is False:
                time.sleep(0.05)
                locked = _try_lock(lock, fcntl.LOCK_EX)
        if locked is False and (alive := list(filter(_lives_on_this_host, _writers(self.root)))):
            raise _refusal(self.root, alive)

        # We show ourselves before we look for others, so two runs that start together cannot both go on.
        self.files.scratch.mkdir(parents=True)
        heartbeat = self._open(self._folder / "heartbeat")
        os.write(heartbeat, json.dumps({"host": socket.gethostname(), "process": os.getpid()}).encode())
        self._thread = threading.Thread(target=self._beat, args=(heartbeat,), daemon=True)
        self._thread.start()
        others = [folder for folder in _writers(self.root) if folder != self._folder]
        if alive := _still_beating(others, here_is_dead=locked is True):
            raise _refusal(self.root, alive)
        if locked is False:  # A dead run's lock stays with its file, so we make another.
            (self.root / WORK / "lock").unlink(missing_ok=True)
            if _try_lock(self._open(self.root / WORK / "lock"), fcntl.LOCK_EX) is False:
                raise _refusal(self.root, [])
        for folder in others:
            _remove(folder)
        self.files.write_json(f"{WORK}/zarr.json", group_document(), durable=False)

    def _open(self, path: Path) -> int:
        self._descriptors.append(os.open(path, os.O_RDWR | os.O_CREAT, 0o666))
        return self._descriptors[-1]

    def _beat(self, heartbeat: int) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):  # a file system that is away for a moment
                os.utime(heartbeat)


def in_use(root: Path) -> bool:
    """Whether a live run writes this store. It changes nothing, so it works on a read-only store."""
    try:
        with (root / WORK / "lock").open("rb") as file:
            locked = _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        locked = None
    writers = _writers(root)
    if locked is False and any(_beat_lately(folder) or _lives_on_this_host(folder) for folder in writers):
        return True
    return bool(_still_beating(writers, here_is_dead=locked is True))


def _try_lock(descriptor: int, kind: int) -> bool | None:
    """True if we have the lock, False if someone else has, and None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _writers(root: Path) -> list[Path]:
    return sorted((root / WORK).glob("writer-*"))


def _owner(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / "heartbeat").read_text())
    except (OSError, ValueError):
        return {}


def _last_beat(folder: Path) -> float:
    try:
        with (folder / "heartbeat").open("rb") as file:  # opening makes NFS ask its server
            return os.fstat(file.fileno()).st_mtime
    except OSError:
        return 0.0


def _beat_lately(folder: Path) -> bool:
    return abs(time.time() - _last_beat(folder)) < SILENCE_SECONDS


def _lives_on_this_host(folder: Path) -> bool:
    """Its process is there, and is either beating or suspended, as by Ctrl-Z."""
    owner = _owner(folder)
    if owner.get("host") != socket.gethostname():
        return False
    try:
        status = psutil.Process(owner["process"]).status()
    except psutil.Error:
        return False
    return status == psutil.STATUS_STOPPED or _beat_lately(folder)


def _still_beating(folders: list[Path], *, here_is_dead: bool) -> list[Path]:
    """Those writers that show a sign of life. This waits only for one that may have died elsewhere."""
    host = socket.gethostname()
    watched = {
        folder: beat
        for folder in folders
        if time.time() - (beat := _last_beat(folder)) < CLOCK_SKEW_SECONDS
        and not (here_is_dead and _owner(folder).get("host", host) == host)
    }
    deadline = time.monotonic() + SILENCE_SECONDS
    while watched and time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 10)
        beats = {folder: beat for folder in watched if (beat := _last_beat(folder))}
        if alive := [folder for folder, beat in beats.items() if beat != watched[folder]]:
            return alive
        watched = beats
    return []


def _remove(folder: Path) -> None:
    # The rename cuts off its writers at one stroke. What a failure leaves is found by the next run.
    with suppress(OSError):
        folder = folder.rename(folder.with_name(f"{folder.name}-ended"))
    shutil.rmtree(folder, ignore_errors=True)


def _refusal(root: Path, writers: list[Path]) -> InputError:
    owner = next(filter(None, map(_owner, writers)), None)
    who = f" (process {owner['process']} on {owner['host']})" if owner else ""
    return InputError(f"Another run is writing {root}{who}. Wait for it to end, or stop it first.")
