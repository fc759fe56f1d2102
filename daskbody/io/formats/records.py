"""Fortran's unformatted records, and arrays at known places in a binary file."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from daskbody.core.errors import InputError

ByteOrder = Literal["little", "big"]

MOST_RECORDS = 1000  # real snapshots have tens; a file of zeros would have millions


@dataclass(frozen=True)
class Record:
    offset: int  # of its first byte of data
    length: int


@dataclass(frozen=True)
class StoredArray:
    """Rows of `width` numbers each, from `offset` on."""

    path: Path
    offset: int
    dtype: str | np.dtype
    width: int = 1

    def rows(self, start: int, stop: int) -> np.ndarray:
        row_size = np.dtype(self.dtype).itemsize * self.width
        count = (stop - start) * self.width
        try:
            values = np.fromfile(self.path, self.dtype, count, offset=self.offset + start * row_size)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}.") from None
        if len(values) < count:
            raise InputError(f"{self.path} was cut off after its header had been read.")
        return values if self.width == 1 else values.reshape(-1, self.width)


def find_records(path: Path, file: BinaryIO, order: ByteOrder) -> list[Record]:
    """Every record of the file, which must hold nothing else."""
    size = file.seek(0, 2)

    def marker(offset: int) -> int:
        file.seek(offset)
        return int.from_bytes(file.read(4), order)

    records: list[Record] = []
    start = 0
    while start < size:
        if len(records) == MOST_RECORDS:
            raise InputError(f"{path} has more than {MOST_RECORDS} records, so it is not a GADGET snapshot.")
        claimed, room = marker(start), size - start - 8
        if claimed > room:
            raise InputError(
                f"{path} is cut off: record {len(records) + 1}, at byte {start:,}, needs "
                f"{claimed + 8:,} bytes, and {size - start:,} are left. Copy or write the file again."
            )
        # The four-byte length of a record of 4 GiB or more wraps around.
        lengths = (n for n in range(claimed, room + 1, 2**32) if marker(start + 4 + n) == claimed)
        length = next(lengths, None)
        if length is None:
            raise InputError(
                f"{path} is damaged: record {len(records) + 1}, at byte {start:,}, starts with a length "
                f"of {claimed:,} bytes and does not end with it."
            )
        records.append(Record(start + 4, length))
        start += length + 8
    return records
