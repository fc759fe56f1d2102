"""TIPSY snapshots, as PKDGRAV, Gasoline and ChaNGa write them."""

import math
import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Raw, Span, cut_into_spans
from daskbody.io.formats.records import StoredArray

_FLOATS = {"gas": 12, "dark_matter": 9, "stars": 11}  # in a particle's record, in the file's order
_SHORT_HEADER, _PADDED_HEADER = 28, 32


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
    size = path.stat().st_size
    body = sum(4 * floats * count for floats, count in zip(_FLOATS.values(), header.counts, strict=True))
    offset = size - body
    # A padded file that has lost four bytes has the size of an unpadded one, with padding for a mass.
    lost_four = offset == _SHORT_HEADER and body and not StoredArray(path, offset, "u4").rows(0, 1)[0]
    if offset not in (_SHORT_HEADER, _PADDED_HEADER) or lost_four:
        cause = "It is cut off, or its header is wrong."
        if offset > _PADDED_HEADER:
            cause = "Its header is wrong, or it is in double precision, which is not read."
        raise InputError(
            f"{path}: the TIPSY header claims {header.total:,} particles, which take "
            f"{body + _PADDED_HEADER:,} bytes, but the file has {size:,}. {cause}"
        )
    if not math.isfinite(header.time):
        raise InputError(f"{path}: the TIPSY header's time is {header.time}. The file is damaged.")

    spans: list[Span] = []
    for (kind, floats), count in zip(_FLOATS.items(), header.counts, strict=True):
        records = StoredArray(path, offset, f"{header.order}f4", floats)
        spans += cut_into_spans(path, kind, kind, count, partial(_read, records))
        offset += 4 * floats * count
    return Contents(
        format=f"TIPSY, {'big' if header.order == '>' else 'little'}-endian",
        paths=(path,),
        spans=tuple(spans),
        has_ids=False,
        time=header.time,
        unit_gravity=True,
    )


def _read(records: StoredArray, start: int, stop: int) -> Raw:
    values = records.rows(start, stop)
    return Raw(position=values[:, 1:4], velocity=values[:, 4:7], mass=values[:, 0])
