"""GADGET's binary snapshots: formats 1 and 2, either byte order, any widths, either header."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import (
    Contents,
    HeaderCosmology,
    Raw,
    Span,
    cut_into_spans,
    type_name,
    unreadable,
)
from daskbody.io.formats.gadget_header import Member, check_header, check_table_mass, positive, scale_factor
from daskbody.io.formats.records import ByteOrder, Record, StoredArray, find_records

_ORDERS: dict[ByteOrder, str] = {"little": "<", "big": ">"}
_LABEL_LENGTH = 8
_CLASSIC_LENGTH = 256
# GADGET-4's header has 24 bytes a type and 32 more, or 48 with its counts of merger trees.
_TYPES_BY_LENGTH = {24 * types + rest: types for types in range(2, 17) for rest in (32, 48)}
_BLOCKS = {"POS": "positions", "VEL": "velocities", "ID": "ids", "MASS": "masses"}


@dataclass(frozen=True)
class _Header:
    counts: tuple[int, ...]
    totals: tuple[int, ...]
    masses: tuple[float, ...]
    time: float
    redshift: float
    box: float
    files: int
    expansion: HeaderCosmology


@dataclass(frozen=True)
class _TypeReader:
    """Reads the particles of one type."""

    position: StoredArray
    velocity: StoredArray
    id: StoredArray | None
    mass: StoredArray | float

    def __call__(self, start: int, stop: int) -> Raw:
        if isinstance(self.mass, StoredArray):
            mass = self.mass.rows(start, stop)
            # Small integers read as subnormals.
            if np.any((mass > 0) & (mass < np.finfo(mass.dtype).tiny)):
                raise InputError(
                    f"{self.mass.path}: the block where the masses should be holds integers. "
                    "Write the file in GADGET's format 2 or as HDF5, where blocks have names."
                )
        else:
            mass = np.full(stop - start, self.mass)
        ids = self.id.rows(start, stop) if self.id else None
        return Raw(self.position.rows(start, stop), self.velocity.rows(start, stop), mass, ids)


def byte_order(start: bytes) -> ByteOrder | None:
    """The byte order of a file that starts so, if it is a GADGET snapshot."""
    lengths = (_LABEL_LENGTH, _CLASSIC_LENGTH, *_TYPES_BY_LENGTH)
    orders = (order for order in _ORDERS if len(start) >= 4 and int.from_bytes(start[:4], order) in lengths)
    return next(orders, None)


def read_member(path: Path) -> Member:
    with path.open("rb") as file:
        order = byte_order(file.read(4))
        if order is None:
            raise InputError(f"{path} does not start as a GADGET binary file does.")
        records = find_records(path, file, order)
        labelled = records[0].length == _LABEL_LENGTH
        if labelled:
            blocks = _labelled_blocks(path, file, records)
        else:
            blocks = dict(zip(("HEAD", *_BLOCKS), records, strict=False))
        header = _read_header(path, file, blocks["HEAD"], _ORDERS[order])
    check_header(path, header.counts, header.time)
    if not labelled:
        if _has_extra_ids(path, records[4:], sum(header.counts), _ORDERS[order]):
            blocks["MASS"] = records[6] if len(records) > 6 else Record(0, 0)
        blocks.setdefault("ID", Record(0, 0))  # only a label can show that the ids were left out on purpose

    contents = Contents(
        format=f"GADGET binary, format {2 if labelled else 1}, {order}-endian",
        paths=(path,),
        spans=_spans(path, header, blocks, _ORDERS[order], labelled) if any(header.counts) else (),
        time=header.time,
        redshift=header.redshift,
        expansion=header.expansion,
        box=(header.box,) * 3 if positive(header.box) else None,
    )
    return Member(contents, header.files, sum(header.counts), sum(header.totals))


def _has_extra_ids(path: Path, after_ids: list[Record], count: int, order: str) -> bool:
    """GIZMO writes two more blocks of small integers after the ids, for particles that have split."""

    def holds_integers(record: Record) -> bool:
        if not count or record.length not in (4 * count, 8 * count):
            return False
        values = StoredArray(path, record.offset, f"{order}u{record.length // count}").rows(
            0, min(count, 1000)
        )
        return bool(np.median(values) < 2**23)  # the bits of any normal float are a larger integer

    return len(after_ids) >= 2 and all(map(holds_integers, after_ids[:2]))


def _labelled_blocks(path: Path, file: BinaryIO, records: list[Record]) -> dict[str, Record]:
    if len(records) % 2:
        raise InputError(f"{path} is cut off: its last label has no block. Copy or write the file again.")
    blocks: dict[str, Record] = {}
    for label, block in zip(records[::2], records[1::2], strict=True):
        if label.length != _LABEL_LENGTH:
            raise InputError(f"{path} is damaged: the block at byte {label.offset - 4:,} has no label.")
        file.seek(label.offset)
        name = file.read(4).decode("latin-1").strip(" \0").upper()
        if name in blocks and name in ("HEAD", *_BLOCKS):
            raise InputError(f"{path} has two blocks labelled {name}, so it is not clear which to read.")
        blocks[name] = block
    if "HEAD" not in blocks:
        raise InputError(f"{path} has no block labelled HEAD, so it is not a GADGET snapshot.")
    return blocks


def _read_header(path: Path, file: BinaryIO, record: Record, order: str) -> _Header:
    if record.length != _CLASSIC_LENGTH and record.length not in _TYPES_BY_LENGTH:
        raise InputError(f"{path} has a header of {record.length:,} bytes, which no GADGET writes.")
    file.seek(record.offset)
    data = file.read(record.length)

    def at(offset: int, layout: str) -> tuple:
        return struct.unpack_from(order + layout, data, offset)

    if record.length == _CLASSIC_LENGTH:
        time, redshift = at(72, "2d")
        files, box, omega_matter, omega_lambda, h = at(124, "i4d")
        expansion = HeaderCosmology(
            scale_factor(time, redshift), positive(h), positive(omega_matter), omega_lambda
        )
        return _Header(at(0, "6i"), at(96, "6I"), at(24, "6d"), time, redshift, box, files, expansion)
    n = _TYPES_BY_LENGTH[record.length]
    time, redshift, box, files = at(24 * n, "3di")
    counts, totals, masses = at(0, f"{n}q"), at(8 * n, f"{n}q"), at(16 * n, f"{n}d")
    return _Header(
        counts, totals, masses, time, redshift, box, files, HeaderCosmology(scale_factor(time, redshift))
    )


def _width(path: Path, blocks: dict[str, Record], label: str, particles: int, each: int = 1) -> int:
    """The bytes of one number in a block, which must fit its particles exactly."""
    what = _BLOCKS[label]
    if label not in blocks or not blocks[label].length:
        raise InputError(
            f"{path}: the header promises {what} for {particles:,} particles, but that block is missing. "
            "The file is cut off, or its header is wrong."
        )
    length, numbers = blocks[label].length, particles * each
    if length not in (4 * numbers, 8 * numbers):
        raise InputError(
            f"{path}: the header promises {what} for {particles:,} particles, which take {4 * numbers:,} or "
            f"{8 * numbers:,} bytes, but that block has {length:,}. The header is wrong, or the block holds "
            "something else."
        )
    return length // numbers


def _mass_width(path: Path, header: _Header, blocks: dict[str, Record], labelled: bool) -> int:
    count = sum(header.counts)
    weighed = sum(n for n, mass in zip(header.counts, header.masses, strict=True) if mass == 0)
    width = _width(path, blocks, "MASS", weighed)
    others = (count,) if labelled else (count, header.counts[0])
    if width > _width(path, blocks, "POS", count, 3) and 2 * weighed in others:
        raise InputError(
            f"{path}: the block where the masses should be could hold {weighed:,} doubles, or "
            f"{2 * weighed:,} single-precision numbers as the positions do. Write the file with one "
            "precision and masses only for the types that have none in the header, or as HDF5."
        )
    block = blocks["MASS"]
    may_be_another = not labelled and block.offset + block.length + 4 < path.stat().st_size
    if may_be_another and not StoredArray(path, block.offset, f"u{width}").rows(0, min(weighed, 10**6)).any():
        raise InputError(
            f"{path}: the mass is 0 throughout the block after the ids, so it may hold something else. "
            "Write the file in GADGET's format 2 or as HDF5, where blocks have names."
        )
    return width


def _spans(
    path: Path, header: _Header, blocks: dict[str, Record], order: str, labelled: bool
) -> tuple[Span, ...]:
    count = sum(header.counts)
    widths = {label: _width(path, blocks, label, count, 3) for label in ("POS", "VEL")}
    if "ID" in blocks:
        widths["ID"] = _width(path, blocks, "ID", count)

    def stored(label: str, before: int, letter: str = "f", each: int = 1) -> StoredArray:
        offset = blocks[label].offset + before * each * widths[label]
        return StoredArray(path, offset, f"{order}{letter}{widths[label]}", each)

    spans: list[Span] = []
    before = weighed_before = 0
    for number, (n, mass) in enumerate(zip(header.counts, header.masses, strict=True)):
        if n == 0:
            continue
        try:
            check_table_mass(path, number, mass)
            if not mass and "MASS" not in widths:
                widths["MASS"] = _mass_width(path, header, blocks, labelled)
            reader = _TypeReader(
                stored("POS", before, each=3),
                stored("VEL", before, each=3),
                stored("ID", before, "u") if "ID" in blocks else None,
                mass or stored("MASS", weighed_before),
            )
            spans += cut_into_spans(path, type_name(number), f"type {number}", n, reader)
        except InputError as fault:
            spans.append(unreadable(path, type_name(number), n, str(fault)))
        before += n
        weighed_before += 0 if mass else n
    return tuple(replace(span, has_ids="ID" in blocks) for span in spans)
