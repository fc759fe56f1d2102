"""Tell a particle file's format from its content."""

from collections.abc import Sequence
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats import astropy_table, gadget_binary, text_table, tipsy
from daskbody.io.formats.contents import Contents
from daskbody.io.formats.sets import first_member, read_set
from daskbody.parsing.compression import compression_of, unpacked

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)  # the signature may follow a block of the user's own
_KNOWN = "GADGET-style HDF5, GADGET binary, TIPSY, a text, FITS or VO table, or a daskbody store"


def read_contents(
    path: Path,
    *,
    time: float | None = None,
    redshift: float | None = None,
    columns: Sequence[str] | None = None,
) -> Contents:
    """`time` (Gyr) or `redshift` chooses a store's snapshot, and `columns` names a table's."""
    try:
        if (path / "zarr.json").is_file():
            from daskbody.io.formats import store_snapshot

            contents = store_snapshot.read_contents(path.absolute(), time, redshift)
        else:
            contents = _read_file(path.absolute(), columns)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror or error}.") from None
    if (time, redshift) != (None, None) and contents.format != "daskbody store":
        raise InputError(
            f"{path}: a time or a redshift chooses a snapshot of a store, but this is {contents.format}."
        )
    if columns is not None and not contents.is_table:
        raise InputError(f"{path}: columns are named for a text table, but this is {contents.format}.")
    if not contents.spans:
        raise InputError(f"{path} holds no particles.")
    return contents


def _read_file(path: Path, columns: Sequence[str] | None) -> Contents:
    if not path.is_file():
        path = _member_named_by(path)
    with unpacked(path) as file:
        start = file.read(8192)
    if not start:
        raise InputError(f"{path} is empty.")

    is_hdf5 = any(start.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_STARTS)
    header = tipsy.read_header(start)
    is_gadget = gadget_binary.byte_order(start) and not (
        header and header.total and _is_tipsy_time(header.time)
    )
    compression = "zip" if start.startswith(b"PK\x03\x04") else compression_of(path)
    if compression == "zip" or (compression and (is_hdf5 or is_gadget or header)):
        raise InputError(f"{path} is compressed with {compression}. Unpack it, or save a spreadsheet as CSV.")
    if is_hdf5:
        from daskbody.io.formats import gadget_hdf5

        if gadget_hdf5.is_table(path):
            return astropy_table.read_contents(path, "hdf5", columns)
        return read_set(path, gadget_hdf5.read_member)
    if is_gadget:
        return read_set(path, gadget_binary.read_member)
    if header:
        return tipsy.read_contents(path, header)
    if format := astropy_table.format_of(start):
        return astropy_table.read_contents(path, format, columns)
    if b"\0\0\0\0" in start or b"\x01" in start[:64:2] or b"\x03" in start[:64]:
        raise InputError(f"{path} is not in a format that daskbody reads: {_KNOWN}.")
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
