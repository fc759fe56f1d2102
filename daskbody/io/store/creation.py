"""A new store is built beside its place, and moved there once it can be resumed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.store.lock import WORK, Lock
from daskbody.io.store.reading import is_store


def check_target(path: Path, *, overwrite: bool) -> None:
    """Refuse a place where a new store cannot go, or would destroy something."""
    try:
        _check_target(path, overwrite)
    except OSError as error:
        raise InputError(f"A store cannot be written at {path}: {error.strerror}.") from None


def _check_target(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or put the store elsewhere.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"The folder {path.parent} cannot be written. Put the store elsewhere.")
    if not path.exists():
        return
    if is_store(path):
        if not overwrite:
            raise InputError(
                f"{path} already holds a run. Go on with `daskbody resume`, choose another name, "
                "or replace it with --overwrite (overwrite=True in Python)."
            )
    elif not path.is_dir() or any(path.iterdir()):
        raise InputError(
            f"{path} exists and is not the store of a daskbody run, so it is never replaced. "
            "Choose another name."
        )
    if path.is_mount() or Path.cwd().is_relative_to(path):
        raise InputError(
            f"{path} is a mount point or holds the working directory, so a store cannot take its place. "
            "Name a new folder, such as run.zarr."
        )


@dataclass(frozen=True)
class Draft:
    """A store that is not yet in its place."""

    lock: Lock
    target: Path
    old: Lock | None  # on the store that it is to replace

    def publish(self) -> None:
        replaced = _beside(self.target, "replaced")
        if self.old:
            self.old.root = self.target.rename(replaced)
        self.lock.root = self.lock.root.rename(self.target)
        if self.old:
            self.old.release()
            shutil.rmtree(replaced, ignore_errors=True)


@contextmanager
def draft(target: Path, *, overwrite: bool) -> Iterator[Draft]:
    """Hold a new store's lock. Unless it is published, it leaves nothing and replaces nothing."""
    check_target(target, overwrite=overwrite)
    partial = _beside(target, "partial")
    with ExitStack() as stack:
        try:
            partial.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"A store cannot be written at {target}: {error.strerror}.") from None
        try:
            lock = Lock(partial)
        except OSError:
            shutil.rmtree(partial, ignore_errors=True)
            raise
        stack.callback(_release, lock, partial)

        check_target(target, overwrite=overwrite)  # another run may have published in between
        old = Lock(target) if is_store(target) else None
        if old:
            stack.callback(old.release)
        # What a run left when it was killed while it made or replaced this store.
        for leftover in [*partial.iterdir(), _beside(target, "replaced")]:
            if leftover.is_file():
                leftover.unlink()
            elif leftover.name != WORK:
                shutil.rmtree(leftover, ignore_errors=True)
        yield Draft(lock, target, old)


def _release(lock: Lock, partial: Path) -> None:
    abandoned = lock.root == partial and lock.held
    lock.release()
    if abandoned:
        shutil.rmtree(partial, ignore_errors=True)


def _beside(target: Path, purpose: str) -> Path:
    return target.with_name(f".{target.name}.daskbody-{purpose}")
