"""Tables of numbers as people, spreadsheets and Fortran save them, read whole or block by block."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from daskbody.core.errors import InputError
from daskbody.parsing.table_layout import (
    LONGEST_LINE,
    Layout,
    content_of,
    find_layout,
    name_and_unit,
    open_text,
    split,
)
from daskbody.parsing.text import plain_number
from daskbody.parsing.units import factor

BLOCK_LINES = 50_000


@dataclass(frozen=True)
class Table:
    """Rows of a text table, still as text. A cell is judged when its column is asked for."""

    layout: Layout
    lines: np.ndarray  # each row's line in the file
    columns: tuple[tuple[str, ...], ...]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> tuple[str, ...]:
        """In lower case and without their units; all empty if there is no header."""
        return tuple(name_and_unit(label)[0] for label in self.layout.labels)

    @property
    def units(self) -> tuple[str | None, ...]:
        return tuple(name_and_unit(label)[1] for label in self.layout.labels)

    def numbers(self, column: int) -> np.ndarray:
        """NaN and infinity pass; the caller judges them."""
        text = "\n".join(self.columns[column]).replace("D", "e").replace("d", "e")
        try:
            if self.layout.decimal == ",":  # a point would mark thousands, which takes the careful way
                text = text.replace(".", "?").replace(",", ".")
            return np.array(text.split("\n"), dtype=np.float64)
        except ValueError:
            return np.array([float(self._plain(row, column)) for row in range(len(self))])

    def quantities(self, column: int, dimension: str, example: str, unit: str | None = None) -> np.ndarray:
        """The numbers in our units, from `unit` or else the header's. `example` is a unit to suggest."""
        path, name, unit = self.layout.path, self.names[column], unit or self.units[column]
        if unit is None:
            raise InputError(
                f"{path}: the column {name} has no unit, and none is guessed. "
                f"Name it in the header, as in `{name} [{example}]`."
            )
        try:
            size = factor(unit, dimension)
        except InputError as error:
            raise InputError(f"{path}, column {name}: {error}") from None
        return self.numbers(column) * size

    def integers(self, column: int) -> np.ndarray:
        """Exact also beyond 2⁵³."""
        try:
            return np.array(list(map(int, self.columns[column])), dtype=np.int64)
        except (ValueError, OverflowError):
            return np.array([self._integer(row, column) for row in range(len(self))], dtype=np.int64)

    def where(self, row: int, column: int | None = None) -> str:
        """The start of a message about a row or a cell."""
        place = f"{self.layout.path}, line {self.lines[row]}"
        return place if column is None else f"{place}, column {self.names[column] or column + 1}"

    def _plain(self, row: int, column: int) -> str:
        cell = self.columns[column][row]
        if not cell.strip():
            raise InputError(f"{self.where(row, column)}: the value is missing.")
        try:
            return plain_number(cell[:100], self.layout.decimal)
        except InputError as error:
            raise InputError(f"{self.where(row, column)}: {error}") from None

    def _integer(self, row: int, column: int) -> int:
        text = self._plain(row, column)
        if abs(float(text)) <= 2**63 and float(text).is_integer():
            value = Decimal(text if float(text) else 0)
            if value == int(value) and abs(value) < 2**63:
                return int(value)
        raise InputError(f"{self.where(row, column)}: {text} is not a whole number below 2^63.")


@dataclass(frozen=True)
class Block:
    """Some lines of a table, which any process can read by itself."""

    layout: Layout
    offset: int  # as `tell` gave it
    first_line: int
    line_count: int

    def read(self) -> Table:
        layout, width = self.layout, len(self.layout.labels)
        numbers, rows = [], []
        with open_text(layout.path, layout.encoding) as file:
            file.seek(self.offset)
            for number in range(self.first_line, self.first_line + self.line_count):
                if not (content := content_of(file.readline(LONGEST_LINE))):
                    continue
                cells = split(content, layout.separator)
                if len(cells) < width or "".join(cells[width:]).strip():
                    raise InputError(
                        f"{layout.path}, line {number}: this row has {len(cells)} values, but the table has "
                        f"{width} columns. Complete it, or start it with # if it is a comment."
                    )
                numbers.append(number)
                rows.append(cells[:width])
        return Table(layout, np.array(numbers, dtype=np.int64), tuple(zip(*rows, strict=True)))


def find_blocks(layout: Layout, lines: int | None = None) -> Iterator[Block]:
    """The table's rows in blocks of this many lines, or in one. A block may hold only comments."""
    with open_text(layout.path, layout.encoding) as file:
        for _ in range(layout.first_line - 1):
            file.readline(LONGEST_LINE)
        first_line = layout.first_line
        while True:
            offset, count = file.tell(), 0
            while count != lines and (line := file.readline(LONGEST_LINE)):
                if len(line) == LONGEST_LINE:
                    raise InputError(f"{layout.path}, line {first_line + count}: this is too long for a row.")
                count += 1
            if not count:
                return
            yield Block(layout, offset, first_line, count)
            first_line += count


def read_table(path: str | os.PathLike[str], is_known: Callable[[str], bool] = bool) -> Table:
    """A whole table, with at least one row.

    The header is the line above the rows that has a label for each column. If that line is a comment,
    `is_known(label)` must hold for half of its labels, or for four.
    """
    return next(find_blocks(find_layout(Path(path), is_known))).read()
