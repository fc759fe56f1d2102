"""Particles as rows of a text table or a CSV file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daskbody.config.species import DARK_MATTER, species_name
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Raw, Span, Units, UnnamedColumns
from daskbody.io.formats.species_rules import species_of_label
from daskbody.parsing import table, units
from daskbody.parsing.table_layout import Layout, find_layout, name_and_unit

_DIMENSIONS = {"length": ("x", "y", "z"), "velocity": ("vx", "vy", "vz"), "mass": ("mass",)}
_DIMENSION_OF = {role: dimension for dimension, roles in _DIMENSIONS.items() for role in roles}
_SPELLINGS = {
    **{a: f"(pos|position|coordinates|r)?[_.]?{a}|{a}_?pos" for a in "xyz"},
    **{f"v{a}": f"(v|vel|velocity|velocities)[_.]?{a}|{a}_?vel" for a in "xyz"},
    "mass": "m|mass|masses|particle_?mass",
    "id": "p?ids?|particle_?ids?|iord",
    "species": "species|p?type|part(icle)?_?type|family",
}
_UNIT_AFTER_NAME = re.compile(r"[\s_/]+(?:in[\s_]+)?")
_EXAMPLE = 'columns = ["x", "y", "z", "vx", "vy", "vz", "mass"]'


@dataclass(frozen=True)
class _BlockReader:
    block: table.Block
    columns: dict[str, int]  # by role
    factors: dict[str, float]  # for a column whose unit differs from that of its dimension's first

    def __call__(self) -> Raw:
        rows = self.block.read()

        def stack(dimension: str) -> np.ndarray:
            roles = _DIMENSIONS[dimension]
            return np.column_stack([rows.numbers(self.columns[r]) * self.factors.get(r, 1) for r in roles])

        return Raw(
            position=stack("length"),
            velocity=stack("velocity"),
            mass=stack("mass").ravel(),
            id=rows.integers(self.columns["id"]) if "id" in self.columns else None,
            kind=np.array(_species(rows, self.columns["species"])) if "species" in self.columns else None,
            line=rows.lines,
        )


def read_contents(path: Path, names: Sequence[str] | None) -> Contents:
    layout = find_layout(path, lambda label: _meaning(label)[0] is not None)
    columns, written_units = _find_columns(layout, names)
    stated, factors = _units(path, written_units)
    spans = []
    for block in table.find_blocks(layout, table.BLOCK_LINES):
        if rows := block.read():
            kinds = _species(rows, columns["species"]) if "species" in columns else [DARK_MATTER] * len(rows)
            spans.append(Span(path, dict(Counter(kinds)), _BlockReader(block, columns, factors)))
    count = sum(map(len, spans))
    if layout.promised_rows not in (None, count):
        raise InputError(
            f"{path} starts with the count {layout.promised_rows:,}, but has {count:,} rows. "
            "If that line is not their number, start it with #."
        )
    unused = [label for n, label in enumerate(layout.labels) if label and n not in columns.values()]
    notes = (f"These columns are not read: {', '.join(unused)}.",) if unused else ()
    return Contents("text table", (path,), tuple(spans), stated, has_ids="id" in columns, remarks=notes)


def _role(name: str) -> str | None:
    return next((role for role, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name)), None)


def _meaning(label: str) -> tuple[str | None, str | None]:
    """The role and the unit of a label such as "x [kpc]", "vx_km_s" or "mass/Msun"."""
    name, unit = name_and_unit(label)
    if _role(name) or unit:
        return _role(name), unit
    for gap in _UNIT_AFTER_NAME.finditer(label):
        role = _role(name_and_unit(label[: gap.start()])[0])
        unit = re.sub(r"(?i)(?<=m)_(per_)?s$", "/s", label[gap.end() :])
        if role in _DIMENSION_OF and ("/" in gap[0] or _is_unit(unit, _DIMENSION_OF[role])):
            return role, unit
    return None, None


def _is_unit(text: str, dimension: str) -> bool:
    """A unit with an h in it counts, so that it is refused for that."""
    try:
        return units.factor(re.sub(r"/h$", "", text), dimension) > 0
    except InputError:
        return False


def _find_columns(layout: Layout, names: Sequence[str] | None) -> tuple[dict[str, int], dict[str, str]]:
    """The column of each role, and the unit of those that have one."""
    path, labels = layout.path, layout.labels
    meanings = [_meaning(label) for label in labels]
    if names is not None:
        if len(names) != len(labels):
            raise InputError(f"{path} has {len(labels)} columns, but columns = […] names {len(names)}.")
        for n, name in enumerate(names):
            (role, unit), (own_role, own_unit) = _meaning(name), meanings[n]
            if (role and own_role and role != own_role) or (unit and own_unit and unit != own_unit):
                raise InputError(f'{path}: the header calls column {n + 1} "{labels[n]}", and not "{name}".')
            meanings[n] = (role, own_unit or unit)
    elif not any(name_and_unit(label)[0] for label in labels):
        error = UnnamedColumns(
            f"{path} has {len(labels)} columns and no header, and their order is never guessed. Add a first "
            f'line such as "x y z vx vy vz mass", or name them in the form {_EXAMPLE}.'
        )
        error.width = len(labels)
        raise error

    columns: dict[str, int] = {}
    shown = names or labels
    for n, (role, _) in enumerate(meanings):
        if role and columns.setdefault(role, n) != n:
            raise InputError(
                f'{path}: the columns "{shown[columns[role]]}" and "{shown[n]}" could both be {role}. '
                f'Choose one in the form {_EXAMPLE}, with "skip" for the other.'
            )
    if missing := [role for role in _DIMENSION_OF if role not in columns]:
        raise InputError(
            f"{path} has no column for {', '.join(missing)}: its columns are {', '.join(shown)}. "
            f"Rename them, or name them in the form {_EXAMPLE}."
        )
    return columns, {role: unit for role, unit in meanings if role in _DIMENSION_OF and unit}


def _units(path: Path, written: dict[str, str]) -> tuple[Units, dict[str, float]]:
    sizes = {}
    for role, unit in written.items():
        try:
            sizes[role] = units.factor(unit, _DIMENSION_OF[role])
        except InputError as error:
            raise InputError(f"{path}, column {role}: {error}") from None
        if sizes[role] <= 0:
            raise InputError(f'{path}, column {role}: the unit "{unit}" is not positive.')
    for roles in _DIMENSIONS.values():
        if 0 < sum(role in sizes for role in roles) < len(roles):
            raise InputError(f"{path}: only some of {', '.join(roles)} have a unit. Give one to all or none.")
    stated = Units(**{dimension: sizes.get(roles[0]) for dimension, roles in _DIMENSIONS.items()})
    return stated, {role: size / getattr(stated, _DIMENSION_OF[role]) for role, size in sizes.items()}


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
