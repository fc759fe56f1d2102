"""Small arrays that grow together along their first dimension: the snapshots' totals, or the time series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.store.arrays import Metadata, chunk_shape, read_array, with_length, write_chunks
from daskbody.io.store.files import Files

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """A copy in memory, since adding a row rewrites the whole last chunk of each array.

    It is immutable, so that a writer can hold on to the old table until the new one is committed.
    """

    arrays: dict[str, Metadata]  # by their paths in the store
    columns: dict[str, np.ndarray]

    @classmethod
    def read(cls, root: Path, arrays: dict[str, Metadata]) -> "Table":
        columns = {}
        for name, metadata in arrays.items():
            try:
                columns[name] = read_array(root, name, metadata)
            except InputError:
                raise
            except (ValueError, RuntimeError) as error:
                raise InputError(
                    f"{root}: the variable {name} is damaged ({error}). Restore it from a copy."
                ) from None
        return cls(arrays, columns)

    @classmethod
    def empty(cls, arrays: dict[str, Metadata]) -> "Table":
        return cls(
            arrays, {name: np.empty(each["shape"], each["data_type"]) for name, each in arrays.items()}
        )

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def first(self, count: int) -> "Table":
        return Table(self.arrays, {name: column[:count] for name, column in self.columns.items()})

    def extended(self, files: Files, rows: Sequence[Row]) -> "Table":
        """Write more rows. They lie beyond the committed shape, so readers do not see them yet."""
        columns = {
            name: np.concatenate([column, np.array([row[name] for row in rows], column.dtype)])
            for name, column in self.columns.items()
        }
        for name, column in columns.items():
            start = len(self) - len(self) % chunk_shape(self.arrays[name])[0]
            metadata = with_length(self.arrays[name], len(column))
            write_chunks(files, name, metadata, slice(start, len(column)), column[start:])
        return Table(self.arrays, columns)
