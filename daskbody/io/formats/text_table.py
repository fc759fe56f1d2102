"""Particles as rows of a text table or a CSV file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daskbody.config.species import DARK_MATTER, species_name
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Raw, Span
from daskbody.io.formats.species_rules import species_of_label
from daskbody.io.formats.table_columns import Columns, find_columns, is_known
from daskbody.parsing import table
from daskbody.parsing.compression import compression_of
from daskbody.parsing.table_layout import find_layout

_LONGER_IF_COMPRESSED = 10  # each block has to be unpacked from the start of the file


@dataclass(frozen=True)
class _BlockReader:
    block: table.Block
    columns: Columns

    def __call__(self) -> Raw:
        rows, places = self.block.read(), self.columns.places
        return Raw(
            *self.columns.phase_space(rows.numbers),
            id=rows.integers(places["id"]) if "id" in places else None,
            kind=np.array(_species(rows, places["species"])) if "species" in places else None,
            line=rows.lines,
        )


def read_contents(path: Path, names: Sequence[str] | None) -> Contents:
    layout = find_layout(path, is_known)
    columns = find_columns(path, layout.labels, names)
    species = columns.places.get("species")
    lines = table.BLOCK_LINES * (_LONGER_IF_COMPRESSED if compression_of(path) else 1)
    spans = []
    for block in table.find_blocks(layout, lines):
        if rows := block.read():
            kinds = [DARK_MATTER] * len(rows) if species is None else _species(rows, species)
            spans.append(Span(path, dict(Counter(kinds)), _BlockReader(block, columns)))
    count = sum(map(len, spans))
    if layout.promised_rows not in (None, count):
        raise InputError(
            f"{path} starts with the count {layout.promised_rows:,}, but has {count:,} rows. "
            "If that line is not their number, start it with #."
        )
    return columns.contents("text table", path, spans)


def _species(rows: table.Table, column: int) -> list[str]:
    cells = rows.columns[column]
    names = {}
    for cell in dict.fromkeys(cells):
        if not cell.strip():
            raise InputError(f"{rows.where(cells.index(cell), column)}: the value is missing.")
        try:
            names[cell] = species_name(species_of_label(cell))
        except InputError as error:
            raise InputError(f"{rows.where(cells.index(cell), column)}: {error}") from None
    return [names[cell] for cell in cells]
