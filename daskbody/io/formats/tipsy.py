"""TIPSY snapshots, as PKDGRAV, Gasoline, ChaNGa, genetIC and pynbody write them."""

import math
import struct
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, HeaderCosmology, Raw, Span, cut_into_spans
from daskbody.io.formats.records import StoredArray

# The numbers that follow mass, position and velocity in a particle's record, in the file's order of species.
_FURTHER = {"gas": 5, "dark_matter": 2, "stars": 4}
_SHORT_HEADER, _PADDED_HEADER = 28, 32
# The bytes of a position, of a velocity and of any other number.
_PRECISIONS = {
    "": (4, 4, 4),
    ", double-precision positions": (8, 4, 4),
    ", double-precision positions and velocities": (8, 8, 4),
    ", double precision": (8, 8, 8),
}


@dataclass(frozen=True)
class Header:
    order: str
    time: float
    total: int
    counts: tuple[int, ...]


def read_header(start: bytes) -> Header | None:
    """The header of a file that starts so, if it is a TIPSY file."""
    if len(start) < _SHORT_HEADER:
        return None
    for order in "><":
        time, total, dimensions, *counts = struct.unpack_from(order + "d5I", start)
        if dimensions == 3 and total == sum(counts):
            return Header(order, time, total, tuple(counts))
    return None


def read_contents(path: Path, header: Header) -> Contents:
    precision, offset = _find_precision(path, header)
    if not math.isfinite(header.time):
        raise InputError(f"{path}: the TIPSY header's time is {header.time}. The file is damaged.")
    spans: list[Span] = []
    for kind, count, record in zip(_FURTHER, header.counts, _records(header, precision), strict=True):
        spans += cut_into_spans(path, kind, kind, count, partial(_read, StoredArray(path, offset, record)))
        offset += record.itemsize * count
    return Contents(
        format=f"TIPSY, {'big' if header.order == '>' else 'little'}-endian{precision}",
        paths=(path,),
        spans=tuple(replace(span, has_ids=False) for span in spans),
        time=header.time,
        # In a cosmological file the time is a, and the velocities are dx/dt.
        expansion=HeaderCosmology(header.time, units_hold_h=False, velocity_power=1.0),
        unit_gravity=True,
    )


def _records(header: Header, precision: str) -> list[np.dtype]:
    position, velocity, other = (f"{header.order}f{size}" for size in _PRECISIONS[precision])
    return [
        np.dtype([("mass", other), ("position", position, 3), ("velocity", velocity, 3), ("rest", other, n)])
        for n in _FURTHER.values()
    ]


def _find_precision(path: Path, header: Header) -> tuple[str, int]:
    """Only the file's size tells it. Also returns the size of the header."""
    size = path.stat().st_size
    bodies = {
        precision: sum(
            r.itemsize * n for r, n in zip(_records(header, precision), header.counts, strict=True)
        )
        for precision in _PRECISIONS
    }
    for precision, body in bodies.items():
        offset = size - body
        # A padded file that has lost four bytes has the size of an unpadded one, with padding for a mass.
        unpadded = offset == _SHORT_HEADER and (not body or _starts_with_a_mass(path, header, precision))
        if offset == _PADDED_HEADER or unpadded:
            return precision, offset
    raise InputError(
        f"{path}: the TIPSY header claims {header.total:,} particles, which take "
        f"{bodies[''] + _PADDED_HEADER:,} bytes in single precision and "
        f"{max(bodies.values()) + _PADDED_HEADER:,} in double, but the file has {size:,}. "
        "It is cut off, or its header is wrong."
    )


def _starts_with_a_mass(path: Path, header: Header, precision: str) -> bool:
    mass = StoredArray(path, _SHORT_HEADER, _records(header, precision)[0]["mass"]).rows(0, 1)[0]
    return bool(1e-35 < mass < 1e35)


def _read(records: StoredArray, start: int, stop: int) -> Raw:
    values = records.rows(start, stop)
    # The softening comes last but for the potential. Gas has a metallicity there.
    softening = None if values["rest"].shape[1] == _FURTHER["gas"] else values["rest"][:, -2]
    return Raw(values["position"], values["velocity"], values["mass"], softening=softening)
