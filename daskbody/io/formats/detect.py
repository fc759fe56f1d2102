"""Tell a particle file's format from its content."""

from collections.abc import Sequence
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats import gadget_binary, tipsy
from daskbody.io.formats.contents import Contents
from daskbody.io.formats.sets import first_member, read_set

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)  # the signature may follow a block of the user's own
_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_KNOWN = "GADGET-style HDF5, GADGET binary, TIPSY, a text table or a daskbody store"


def read_contents(path: Path, *, time: float | None = None, columns: Sequence[str] | None = None) -> Contents:
    """What `path` holds. `time` (Gyr) chooses a store's snapshot, and `columns` names a table's."""
    try:
        contents = _read(path.absolute(), time, columns)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror or error}.") from None
    if time is not None and contents.format != "daskbody store":
        raise InputError(f"{path}: a time chooses a snapshot of a store, but this is {contents.format}.")
    if columns is not None and contents.format != "text table":
        raise InputError(f"{path}: columns are named for a text table, but this is {contents.format}.")
    if not contents.spans:
        raise InputError(f"{path} holds no particles.")
    return contents


def _read(path: Path, time: float | None, columns: Sequence[str] | None) -> Contents:
    if (path / "zarr.json").is_file():
        from daskbody.io.formats import store_snapshot

        return store_snapshot.read_contents(path, time)
    if not path.is_file():
        path = _member_named_by(path)
    with path.open("rb") as file:
        start = file.read(8192)
    if not start:
        raise InputError(f"{path} is empty.")

    if any(start.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_STARTS):
        from daskbody.io.formats import gadget_hdf5

        return read_set(path, gadget_hdf5.read_member)
    header = tipsy.read_header(start)
    if gadget_binary.byte_order(start) and not (header and header.total and _is_tipsy_time(header.time)):
        return read_set(path, gadget_binary.read_member)
    if header:
        return tipsy.read_contents(path, header)
    for signature, name in _COMPRESSED.items():
        if start.startswith(signature):
            raise InputError(f"{path} is compressed with {name}. Unpack it, or save a spreadsheet as CSV.")
    if b"\0\0\0\0" in start or b"\x01" in start[:64:2] or b"\x03" in start[:64]:
        raise InputError(f"{path} is not in a format that daskbody reads: {_KNOWN}.")

    from daskbody.io.formats import text_table

    return text_table.read_contents(path, columns)


def _is_tipsy_time(time: float) -> bool:
    """A GADGET file's first length and count would make a time of 1e-200 or less."""
    return abs(time) > 1e-100


def _member_named_by(path: Path) -> Path:
    member = first_member(path)
    if member is not None:
        return member
    if path.is_dir():
        raise InputError(
            f"{path} is a folder that is neither a daskbody store nor one set of files. Name a file in it."
        )
    raise InputError(f"{path} is not a regular file." if path.exists() else f"{path} does not exist.")
