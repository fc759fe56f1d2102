"""Open an HDF5 file, also on a file system that has no locks."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from daskbody.core.errors import InputError


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """For reading. Whatever HDF5 finds wrong with the file becomes an InputError."""
    try:
        with _open(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = "is cut off" if "truncated file" in str(error) else "is damaged, or cannot be read here"
        raise InputError(f"{path} {cause}. HDF5 says: {error}") from None


def _open(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if "lock" not in str(error).replace(str(path), "").replace("block", ""):
            raise
        if error.errno == errno.EAGAIN:
            raise InputError(f"{path} is open for writing in another program. Close it there.") from None
    return h5py.File(path, "r", locking=False)  # as on Lustre without flock, or NFS without its lock daemon
