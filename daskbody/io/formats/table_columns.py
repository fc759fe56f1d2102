"""Which column of a table holds what, and in which unit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daskbody.config.file_entry import unit_size
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Span, Units, UnnamedColumns
from daskbody.parsing.table_layout import name_and_unit

_DIMENSIONS = {"length": ("x", "y", "z"), "velocity": ("vx", "vy", "vz"), "mass": ("mass",)}
_DIMENSION_OF = {role: dimension for dimension, roles in _DIMENSIONS.items() for role in roles}
_SPELLINGS = {
    **{a: f"(pos|positions?|coordinates|r)?[_.]?{a}|{a}_?pos" for a in "xyz"},
    **{f"v{a}": f"(v|vel|velocity|velocities)[_.]?{a}|{a}_?vel" for a in "xyz"},
    "mass": "m|mass|masses|particle_?mass",
    "id": "p?ids?|particle_?ids?|iord",
    "species": "species|p?type|part(icle)?_?type|family",
}
_UNIT_AFTER_NAME = re.compile(r"[\s_/]+(?:in[\s_]+)?")
_EXAMPLE = 'columns = ["x", "y", "z", "vx", "vy", "vz", "mass"]'


@dataclass(frozen=True)
class Columns:
    places: dict[str, int]  # by role
    units: Units  # of each dimension's first column
    factors: dict[str, float]  # for a column whose unit differs from that
    unused: tuple[str, ...]

    def phase_space(self, numbers: Callable[[int], np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions, velocities and masses, from `numbers(place)`. Masses that the table lacks are 0."""
        position, velocity = (
            np.column_stack([numbers(self.places[role]) * self.factors.get(role, 1) for role in roles])
            for roles in (_DIMENSIONS["length"], _DIMENSIONS["velocity"])
        )
        mass = numbers(self.places["mass"]) if "mass" in self.places else np.zeros(len(position))
        return position, velocity, mass

    def contents(self, format: str, path: Path, spans: Sequence[Span]) -> Contents:
        remarks = (f"These columns are not read: {', '.join(self.unused)}.",) if self.unused else ()
        no_masses = "" if "mass" in self.places else " ".join([f"{path} has no column for mass.", *remarks])
        spans = [replace(span, has_ids="id" in self.places, no_masses=no_masses) for span in spans]
        return Contents(format, (path,), tuple(spans), self.units, remarks=remarks)


def is_known(label: str) -> bool:
    return _meaning(label)[0] is not None


def find_columns(path: Path, labels: Sequence[str], names: Sequence[str] | None) -> Columns:
    """From the header's `labels`, and the `names` that the user gives the columns."""
    places, written_units = _find_places(path, labels, names)
    unused = tuple(label for n, label in enumerate(labels) if label and n not in places.values())
    return Columns(places, *_units(path, written_units), unused)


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
    try:
        return unit_size(text, dimension) > 0
    except InputError:
        return False


def _find_places(
    path: Path, labels: Sequence[str], names: Sequence[str] | None
) -> tuple[dict[str, int], dict[str, str]]:
    """The column of each role, and the unit of those that have one."""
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
    if missing := [role for role in _DIMENSION_OF if role not in (*columns, "mass")]:
        raise InputError(
            f"{path} has no column for {', '.join(missing)}: its columns are {', '.join(shown)}. "
            f"Rename them, or name them in the form {_EXAMPLE}."
        )
    return columns, {role: unit for role, unit in meanings if role in _DIMENSION_OF and unit}


def _units(path: Path, written: dict[str, str]) -> tuple[Units, dict[str, float]]:
    sizes = {}
    for role, unit in written.items():
        try:
            sizes[role] = unit_size(unit, _DIMENSION_OF[role])
        except InputError as error:
            raise InputError(f"{path}, column {role}: {error}") from None
        if sizes[role] <= 0:
            raise InputError(f'{path}, column {role}: the unit "{unit}" is not positive.')
    for roles in _DIMENSIONS.values():
        if 0 < sum(role in sizes for role in roles) < len(roles):
            raise InputError(f"{path}: only some of {', '.join(roles)} have a unit. Give one to all or none.")
        if len({type(sizes[role]) for role in roles if role in sizes}) > 1:
            raise InputError(f"{path}: the unit of only some of {', '.join(roles)} has an h in it.")
    stated = Units(**{dimension: sizes.get(roles[0]) for dimension, roles in _DIMENSIONS.items()})
    return stated, {role: size / getattr(stated, _DIMENSION_OF[role]) for role, size in sizes.items()}
