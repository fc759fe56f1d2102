"""A text table of dσ/dcos θ over speed and angle, or of σ over speed alone. Rows come in any order."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from daskbody.core.constants import SPEED_OF_LIGHT
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.parsing.table import Table, read_table
from daskbody.parsing.table_layout import name_and_unit
from daskbody.parsing.text import nearest
from daskbody.physics.models.tabulated import Row, total, viscosity

HEADER = "speed [km/s], cos_theta, dsigma_dcos [cm^2/g]"
SIGMA_HEADER = "speed [km/s], sigma_total [cm^2/g]"
# Each column's names, as they read without marks and with Greek letters spelt out.
_SPELLINGS = {
    "speed": r"(rel(ative)?)?(speed|velocity|v|g)(rel)?",
    "cos_theta": r"cos(ine)?(theta|angle)?|c|mu",
    "angle": r"(scattering)?(angle|theta)",
    "dsigma_dcos": r"dsig(ma)?d(cos(theta)?|c|mu)",
    "dsigma_domega": r"dsig(ma)?domega",
    # A paper's σ_T or σ_V has several meanings, so neither says which definition a column holds.
    "sigma": r"(sig(ma)?[tv]?|crosssection|xsec)(over|per)?(m(ass|chi|dm|x)?)?",
    "sigma_total": r"sig(ma)?tot(al)?(over|per)?m?",
    "sigma_transfer": r"sig(ma)?transfer(over|per)?m?",
    "sigma_viscosity": r"sig(ma)?visc(osity)?(over|per)?m?",
}
_SIGMAS = tuple(name for name in _SPELLINGS if name.startswith("sigma"))
_GREEK = str.maketrans(
    {"σ": "sigma", "θ": "theta", "ϑ": "theta", "ω": "omega", "μ": "mu", "µ": "mu", "χ": "chi"}
)
_NEGLIGIBLE = 1e-3  # share of σ_total that may lie beyond a row's last angle


class TableLaw(NamedTuple):
    """What a table holds. Without a column of speeds there is one row.

    A table of σ alone gives isotropic rows whose σ_total is that σ, whichever definition it has.
    """

    speeds: np.ndarray
    rows: tuple[Row, ...]
    has_unit: bool
    sigma_column: str | None = None  # of a table of σ alone: sigma, or a definition such as sigma_total


def read_law(path: str, *, needs_unit: bool, definition: str | None = None) -> TableLaw:
    """`definition`, such as "total", chooses among several columns of σ."""
    table = read_table(path, lambda label: _meaning(name_and_unit(label)[0]) is not None)
    columns = _find_columns(table)
    sigma = None if columns.keys() & {"cos_theta", "angle"} else _sigma_column(path, columns, definition)
    if sigma:
        turn, (value, has_unit) = np.zeros(len(table)), _not_negative(table, columns[sigma], needs_unit)
    else:
        turn, (value, has_unit) = _turns(table, columns), _values(table, columns, needs_unit)
    speed = np.zeros(len(table))
    if "speed" in columns:
        speed = _column(table, columns["speed"], "velocity", "km/s")
        _require(
            table, columns["speed"], (speed >= 0) & (speed <= SPEED_OF_LIGHT), "from 0 to the speed of light"
        )
        if np.ptp(speed) == 0:
            raise InputError(
                f"{path} has only one speed. Add more, or leave that column out for a constant law."
            )

    order = np.lexsort((turn, speed))
    repeated = (np.diff(speed[order]) == 0) & (np.diff(turn[order]) == 0)
    for index in np.flatnonzero(repeated & (np.diff(value[order]) != 0))[:1]:
        raise InputError(
            f"{table.where(order[index + 1])}: this has the same speed{'' if sigma else ' and angle'} as "
            f"line {table.lines[order[index]]}, but another value. Keep one, or write more digits."
        )
    order = order[np.append(True, ~repeated)]
    speeds, starts = np.unique(speed[order], return_index=True)
    if sigma:
        isotropic = tuple(Row(np.array([0.0, 2.0]), np.full(2, whole / 2)) for whole in value[order])
        return TableLaw(speeds, isotropic, has_unit, sigma)
    groups = np.split(order, starts[1:])
    rows = tuple(Row(turn[group], value[group]) for group in groups)
    largest = max(row.largest_turn() for row in rows)
    for row, group in zip(rows, groups, strict=True):
        _check_coverage(table, row, group, largest)
    _warn_if_coarse(table, rows, groups)
    return TableLaw(speeds, rows, has_unit)


def _meaning(name: str) -> str | None:
    letters = re.sub(r"[\W_]", "", name.lower().translate(_GREEK))
    return next((column for column, spelling in _SPELLINGS.items() if re.fullmatch(spelling, letters)), None)


def _find_columns(table: Table) -> dict[str, int]:
    """Which column holds what. Columns of other names are passed over only if the speeds are known."""
    path, found, unknown = table.layout.path, {}, []
    if not any(table.names):
        raise InputError(f"{path} has no header. Its columns are never guessed: start it with `{HEADER}`.")
    for index, name in enumerate(table.names):
        meaning = _meaning(name)
        if meaning in found:
            raise InputError(f"{path} has two columns for {meaning}. Keep one.")
        if meaning:
            found[meaning] = index
        elif name and not name.startswith("unnamed"):
            unknown.append(table.layout.labels[index])
    if "speed" in found and found.keys() & _SIGMAS and found.keys() <= {"speed", *_SIGMAS}:
        # A column of another name may hold angles, but then each speed has several values, which is refused.
        return found
    missing = [
        " or ".join(either)
        for either in (("cos_theta", "angle"), ("dsigma_dcos", "dsigma_domega"))
        if not found.keys() & set(either)
    ]
    if "speed" not in found and (unknown or found.keys() <= set(_SIGMAS)):
        missing.insert(0, "speed")
    if missing:
        hint = "".join(_not_known(label, _SPELLINGS.keys() - found) for label in unknown[:3])
        raise InputError(
            f"{path} has no column named {missing[0]}.{hint} A header that works is `{SIGMA_HEADER}`, "
            f"or with angles `{HEADER}`, whose integral over cos θ is σ."
        )
    return found


def _sigma_column(path: str, columns: dict[str, int], definition: str | None) -> str:
    held = [name for name in _SIGMAS if name in columns]
    if f"sigma_{definition}" in held:
        return f"sigma_{definition}"
    if held == ["sigma"] or (len(held) == 1 and definition is None):
        return held[0]
    problem = f'table_sigma is "{definition}"' if definition else "no table_sigma chooses among them"
    raise InputError(f"{path} holds {' and '.join(held)}, but {problem}. Name the one to use.")


def _not_known(label: str, choices: set[str]) -> str:
    guess = nearest(name_and_unit(label)[0], sorted(choices))
    return f' "{label}" is not known' + (f"; did you mean {guess}?" if guess else ".")


def _column(table: Table, index: int, dimension: str, example: str) -> np.ndarray:
    unit = re.sub(r"(?i)[ /]+sr(\^?-1)?\b", "", table.units[index] or "")  # A steradian is a plain number.
    return table.quantities(index, dimension, example, unit)


def _require(table: Table, column: int, holds: np.ndarray, what: str) -> None:
    if not holds.all():
        row = int(holds.argmin())
        raise InputError(f"{table.where(row, column)}: {table.columns[column][row].strip()} must be {what}.")


def _turns(table: Table, columns: dict[str, int]) -> np.ndarray:
    # Of the two, the angle is the one that keeps its digits near zero.
    if "angle" in columns:
        angle = _column(table, columns["angle"], "angle", "rad")
        _require(table, columns["angle"], (angle >= 0) & (angle <= 3.142), "from 0 to π rad, or 180 deg")
        return 2 * np.sin(np.minimum(angle, np.pi) / 2) ** 2
    cosine = table.numbers(columns["cos_theta"])
    _require(table, columns["cos_theta"], np.abs(cosine) <= 1 + 1e-12, "from -1 to 1")
    return np.clip(1 - cosine, 0, 2)


def _values(table: Table, columns: dict[str, int], needs_unit: bool) -> tuple[np.ndarray, bool]:
    index = columns.get("dsigma_dcos", columns.get("dsigma_domega", -1))
    if "dsigma_dcos" in columns and re.search(r"(?i)\bsr\b", table.units[index] or ""):
        raise InputError(
            f"{table.layout.path}: the unit of {table.names[index]} has sr in it, which dσ/dcos θ has not. "
            "If the values are per solid angle, name the column dsigma_domega."
        )
    value, has_unit = _not_negative(table, index, needs_unit)
    return value if "dsigma_dcos" in columns else 2 * np.pi * value, has_unit


def _not_negative(table: Table, index: int, needs_unit: bool) -> tuple[np.ndarray, bool]:
    has_unit = needs_unit or table.units[index] is not None
    value = _column(table, index, "cross_section", "cm^2/g") if has_unit else table.numbers(index)
    _require(table, index, np.isfinite(value) & (value >= 0), "finite and not negative")
    return value, has_unit


def _check_coverage(table: Table, row: Row, lines: np.ndarray, largest: float) -> None:
    """The ends of a row hold over any gap to θ = 0 and to the last angle, so those gaps must not matter."""
    allowed = _NEGLIGIBLE * total(row)
    for end, edge in ((0, 0.0), (-1, largest)):
        gap = abs(row.turn[end] - edge)
        if gap > _NEGLIGIBLE * 2 or gap * row.value[end] > allowed:
            raise InputError(
                f"{table.where(lines[end])}: this speed's angles end at cos θ = {1 - row.turn[end]:.9g}, "
                f"and none are extrapolated. Add a row at cos θ = {1 - edge:g} "
                f"({np.degrees(np.arccos(1 - edge)):g} deg), or check whether the file is cut off."
            )


def _warn_if_coarse(table: Table, rows: tuple[Row, ...], groups: list[np.ndarray]) -> None:
    """Leave out every second angle: an error of second order then grows fourfold."""
    changes = np.zeros(len(rows))
    for index, row in enumerate(rows):
        if len(row.turn) > 4 and row.value.any():
            kept = np.append(np.arange(0, len(row.turn) - 1, 2), -1)
            changes[index] = abs(viscosity(Row(row.turn[kept], row.value[kept])) / viscosity(row) - 1)
    worst = int(changes.argmax())
    if changes[worst] > 0.1:
        warnings.warn(
            f"{table.where(groups[worst][0])}: the angles at this speed are too sparse, as leaving out every "
            f"second one changes sigma_viscosity by {changes[worst]:.0%}. A forward peak needs angles that "
            "are spaced logarithmically.",
            AccuracyWarning,
            stacklevel=2,
        )
