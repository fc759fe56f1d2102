"""Particles in the table formats that astropy reads: ECSV, FITS, VOTable, IPAC, CDS and its own HDF5."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daskbody.config.species import DARK_MATTER, species_name
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import PIECE_SIZE, Contents, Raw, Span
from daskbody.io.formats.species_rules import species_of_label
from daskbody.io.formats.table_columns import Columns, find_columns

# By astropy's name: ours, and what shows the format in a file's first bytes.
_FORMATS = {
    "ascii.ecsv": ("ECSV", rb"\A(\xef\xbb\xbf)?\s*# %ECSV"),
    "fits": ("FITS", rb"\ASIMPLE  ="),
    "votable": ("VOTable", rb"<VOTABLE"),
    "ascii.ipac": (
        "IPAC",
        rb"(?m)^\|.*\|\s*^(\|[ -]*(double|real|float|int|long|char|[drfilc])[ -]*)+\|\s*$",
    ),
    "ascii.cds": ("CDS", rb"(?i)Byte-by-byte Description"),
    "hdf5": ("HDF5", rb"(?!)"),  # told from a snapshot by its content
}


def format_of(start: bytes) -> str | None:
    """astropy's name for the format of a file that starts so."""
    return next((name for name, (_, signature) in _FORMATS.items() if re.search(signature, start)), None)


@dataclass(frozen=True)
class _RowReader:
    path: Path
    format: str
    columns: Columns
    rows: slice

    def __call__(self) -> Raw:
        return self.of(_flat_columns(self.path, self.format))

    def of(self, table: dict[str, Any]) -> Raw:
        values, place = [column[self.rows] for column in table.values()], self.columns.places

        def numbers(index: int) -> np.ndarray:
            if values[index].dtype.kind not in "fiu":
                raise InputError(f"{self.path}: the column {list(table)[index]} does not hold numbers.")
            return np.asarray(values[index])

        for index in place.values():
            if (missing := np.ma.getmaskarray(values[index])).any():
                row = self.rows.start + int(missing.argmax())
                raise InputError(f"{self.path}, particle {row}: {list(table)[index]} is missing.")
        position, velocity, mass = self.columns.phase_space(lambda index: numbers(index).astype(float))
        kind = self._species(np.asarray(values[place["species"]])) if "species" in place else None
        return Raw(position, velocity, mass, numbers(place["id"]) if "id" in place else None, kind)

    def _species(self, labels: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(labels.astype(str), return_inverse=True)
        try:
            return np.array([species_name(species_of_label(label)) for label in distinct.tolist()])[which]
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def read_contents(path: Path, format: str, names: Sequence[str] | None) -> Contents:
    table = _flat_columns(path, format)
    labels = [_label(name, column.unit) for name, column in table.items()]
    columns, count = find_columns(path, labels, names), len(next(iter(table.values())))
    # Only FITS can be read in part.
    size = PIECE_SIZE if format == "fits" else max(count, 1)
    spans = []
    for start in range(0, count, size):
        reader = _RowReader(path, format, columns, slice(start, start + size))
        raw = reader.of(table)
        counts = {DARK_MATTER: len(raw.mass)} if raw.kind is None else dict(Counter(raw.kind.tolist()))
        spans.append(Span(path, counts, reader, first=start))
    return columns.contents(f"{_FORMATS[format][0]} table", path, spans)


def _label(name: str, unit: Any) -> str:
    return f"{name} [{str(unit).replace('littleh', 'h')}]" if unit and str(unit) else name


def _flat_columns(path: Path, format: str) -> dict[str, Any]:
    """The table's columns by name, with one of vectors, such as position, split into three."""
    import astropy.cosmology.units
    import astropy.units
    from astropy.table import Table

    options = {"memmap": True} if format == "fits" else {}
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            astropy.units.add_enabled_units(astropy.cosmology.units),
        ):
            table = Table(Table.read(path, format=format, **options), copy=False)
    except Exception as error:  # each format's parser has errors of its own
        raise InputError(f"{path} is damaged, or not a table. astropy says: {error}") from None
    columns: dict[str, Any] = {}
    for name, column in table.columns.items():
        if not isinstance(column, np.ndarray):
            continue
        if column.shape[1:] == (3,):
            columns |= {f"{name}_{axis}": column[:, n] for n, axis in enumerate("xyz")}
        elif column.ndim == 1:
            columns[name] = column
    return columns
