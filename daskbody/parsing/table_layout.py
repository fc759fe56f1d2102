"""How a text table is written: its separator, its decimal mark, its header and where its rows start."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from daskbody.core.errors import InputError
from daskbody.parsing.compression import unpacked
from daskbody.parsing.text import encoding_of, plain, plain_name, plain_number

LONGEST_LINE = 100_000
_SAMPLE_LINES = 500
_SEPARATORS = (";", "\t", "|", ",", " ")  # " " stands for any run of blanks
# A spreadsheet's "#N/A" is a bad value, and must not turn its row into a comment.
_COMMENT = re.compile(r'(?:^\s*"?(?=[#%!/])|\s(?=#))(?!#(?:N/A|[A-Z/0]+[!?]|#+[,;\t]))(?:[#%!]+|//)')
_NOTHING = re.compile(r'[\s,;|:=+"\x1a\0-]*|```\w*\s*|"?sep=.?"?\s*', re.IGNORECASE)
_BLANK_SEPARATED = re.compile(r'"[^"]*"|(?:\[[^\]]*\]|\([^)]*\)|\S)+')
_BRACKETED = re.compile(r"(.*?)(?<!cos)(?<!sin)[\s_]*(?:\[([^\]]*)\]|\((.*)\))", re.IGNORECASE)
_UNIT_WORD = re.compile(r"(?<![a-z])([kmg]?pc|[kc]m|kms|m_?s(un|ol)|k?g|rad|deg)(?![a-z])", re.IGNORECASE)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    separator: str
    decimal: str | None  # None where the first rows do not show it
    labels: tuple[str, ...]  # as written, with any row of units added in brackets; "" without a header
    first_line: int  # of the rows, counted from 1
    promised_rows: int | None  # a lone integer above the rows


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[TextIO]:
    # A byte of an unknown code page is harmless in a comment, and no number or unit accepts it.
    with unpacked(path) as raw, io.TextIOWrapper(raw, encoding, errors="replace") as file:
        yield file


def content_of(line: str) -> str:
    """A line without its comment, and empty if nothing else is on it."""
    # Searching a whole line is slow, and only # can start a comment after the line's start.
    if comment := _COMMENT.search(line) if "#" in line else _COMMENT.match(line):
        line = line[: comment.start()]
    return "" if _NOTHING.fullmatch(line) else line.strip("\n \ufeff\x1a\0")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in _BLANK_SEPARATED.findall(line)] if '"' in line else line.split()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return (line.strip("|") if separator == "|" else line).split(separator)


def name_and_unit(label: str) -> tuple[str, str | None]:
    """ "Speed [km/s]" as ("speed", "km/s")."""
    if match := _BRACKETED.fullmatch(label):
        return plain_name(match[1]), (match[2] or match[3] or "").strip() or None
    return plain_name(label), None


def find_layout(path: Path, is_known: Callable[[str], bool]) -> Layout:
    """`is_known(label)` tells a header in a comment from any other comment."""
    encoding, lines = _first_lines(path)
    rows = {number: row for number, line in enumerate(lines, 1) if (row := content_of(line))}
    sample = list(rows.values())[-50:]
    separator = max(_SEPARATORS, key=lambda s: sum(_share_of_numbers(split(row, s)) for row in sample))
    cells = {number: split(row, separator) for number, row in rows.items()}
    numeric = {number: row for number, row in cells.items() if _share_of_numbers(row)}
    if not numeric:
        raise InputError(f"{path} has no rows of two or more numbers, so it is not a table of numbers.")

    width = Counter(len(_trimmed(row)) for row in numeric.values()).most_common(1)[0][0]
    first = next(number for number, row in numeric.items() if len(_trimmed(row)) == width)
    widths = range(width, len(numeric[first]) + 1)  # a last column may be empty in most rows
    header_line, labels = _find_header(path, lines[: first - 1], separator, widths, is_known)
    # Any line below the header is a row. Without a header, so is any line that could be a damaged one.
    for number, values in cells.items():
        damaged = number in numeric or (len(values) == width and any(map(_is_number, values)))
        if header_line < number < first and (labels or damaged):
            first = number
    counts = [int(row) for number, row in rows.items() if number < first and re.fullmatch("[0-9]{1,18}", row)]
    decimal = _decimal_mark(path, {n: row for n, row in numeric.items() if n >= first}, separator)
    return Layout(path, encoding, separator, decimal, labels or ("",) * width, first, (*counts, None)[0])


def _first_lines(path: Path) -> tuple[str, list[str]]:
    lines: list[str] = []
    try:
        with unpacked(path) as raw:
            encoding = encoding_of(raw.read(200))
        with open_text(path, encoding) as file:
            rows = 0
            while rows < _SAMPLE_LINES and (line := file.readline(LONGEST_LINE)):
                if "\0" in line.rstrip("\0") or len(line) == LONGEST_LINE:
                    raise InputError(f"{path} is not a text table: line {len(lines) + 1} is not text.")
                lines.append(line)
                rows += bool(content_of(line))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return encoding, lines


def _is_number(cell: str) -> bool:
    # With blanks inside, it is more likely several numbers than one with its thousands set apart.
    if " " in cell.strip() and not re.fullmatch(r"\s*-?\d{1,3}( \d{3})+([.,]\d+)?\s*", cell):
        return False
    for decimal in ".,":
        try:
            return not plain_number(cell, decimal).endswith(".") or not cell.rstrip().endswith(",")
        except InputError:
            pass
    return False


def _share_of_numbers(row: list[str]) -> float:
    """The share of a row's cells that are numbers, or 0 if it does not look like a row of data."""
    cells = [cell for cell in row if cell.strip()]
    numbers = sum(map(_is_number, cells))
    return numbers / len(cells) if numbers >= max(2, len(cells) / 2) else 0.0


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)]


def _labels(line: str, separator: str) -> list[str]:
    comment = _COMMENT.match(line)
    text = plain(line[comment.end() :]) if comment else content_of(line)
    text = re.sub(r"^(columns?|fields|units)\s*[:=]\s*", "", text, flags=re.IGNORECASE)
    if separator != " ":
        return _trimmed([plain(cell).strip("'\"") for cell in split(text, separator)])
    labels: list[str] = []
    for word in _BLANK_SEPARATED.findall(text):
        if word[0] in "[(" and labels and labels[-1][-1] not in "])":
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return [plain(label).strip("'\",") for label in labels]


def _find_header(
    path: Path, lines: list[str], separator: str, widths: range, is_known: Callable[[str], bool]
) -> tuple[int, tuple[str, ...]]:
    """The last line of the header, and its labels; (0, ()) if there is none."""
    units: list[str] = []
    units_line = 0
    for number, line in reversed(list(enumerate(lines, 1))):
        is_comment = not content_of(line)
        readings = [_labels(line, each) for each in (separator, *(" ,;" if is_comment else ""))]
        labels = next((reading for reading in readings if len(reading) in widths), readings[0])
        if _NOTHING.fullmatch(line) or not labels or _share_of_numbers(labels):
            continue
        named = [label for label in labels if name_and_unit(label)[0]]
        bare_units = [label for label in named if _UNIT_WORD.match(label.lstrip("0123456789.e+ "))]
        known = sum(map(is_known, set(labels) - set(bare_units)))
        recognised = known >= min(4, len(labels) / 2)  # a sentence may hold a name or two by chance
        # Only separators can show which columns a shorter row of units leaves out.
        placed = len(labels) in widths or (separator != " " and separator in line and len(labels) < widths[0])
        if placed and not units and (not named or 2 * len(bare_units) > len(named)):
            units, units_line = [label.strip("[]()- ") for label in labels], number
        elif len(labels) in widths and (
            recognised if is_comment else known or not any(map(_is_number, labels))
        ):
            units += [""] * len(labels)
            joined = (f"{a} [{b}]" if b else a for a, b in zip(labels, units, strict=False))
            return max(number, units_line), tuple(joined)
        elif not is_comment and known > len(labels) / 2 >= 1:
            raise InputError(
                f"{path}, line {number}: the header names {len(labels)} columns, but the rows have "
                f"{widths[0]} values. If commas mark decimals, separate the values with semicolons."
            )
    if any(units):
        return units_line, tuple(f"[{unit}]" for unit in units + [""] * (widths[0] - len(units)))
    return 0, ()


def _decimal_mark(path: Path, rows: dict[int, list[str]], separator: str) -> str | None:
    marks: set[str] = set()
    doubtful: list[tuple[int, str]] = []
    for number, row in rows.items():
        for cell in map(str.strip, row):
            mark = cell[max(cell.rfind("."), cell.rfind(",")) :][:1]
            if mark not in (".", ",") or mark in marks or not _is_number(cell):
                continue
            if _COULD_BE_THOUSANDS.fullmatch(cell) and not ("." in cell and "," in cell):
                doubtful += [(number, cell)] if cell.count(".") == 1 else []
            else:
                marks.add(mark)
    if doubtful and not marks and separator == ";":
        number, cell = doubtful[0]
        raise InputError(
            f'{path}, line {number}: "{cell}" is ambiguous, as its point may mark decimals or thousands. '
            f"Write {cell}0 or {cell.replace('.', '')}."
        )
    return marks.pop() if len(marks) == 1 else None
