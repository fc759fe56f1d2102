"""The user's own density profile: a text table with a row for each radius."""

import re

import numpy as np

from daskbody.core.errors import InputError
from daskbody.core.shapes import Shape
from daskbody.parsing.table import Table, read_table
from daskbody.parsing.table_layout import name_and_unit

HEADER = "radius [kpc], density [Msun/kpc^3]"
FEWEST_ROWS = 4
STEEPEST_CUSP = -2.5  # in d ln ρ / d ln r; at −3 the central mass is infinite
# For each column: its names as they read without marks, its dimension, and a unit for messages.
_COLUMNS = {
    "radius": (r"r|rad|radius|radii", "length", "kpc"),
    "density": (r"(dm|mass)?(rho|ρ|dens|density)(dm|r)?", "density", "Msun/kpc^3"),
}


class TableShape(Shape):
    """A cubic spline through the rows in ln ρ over ln x, and a power law inside the first."""

    def __init__(self, x: np.ndarray, density: np.ndarray) -> None:
        from scipy.interpolate import CubicSpline

        self.first, self.last = float(x[0]), float(x[-1])
        self._spline = CubicSpline(np.log(x), np.log(density))
        self.inner_slope = min(float(self._spline(np.log(self.first), 1)), 0.0)

    def density(self, x: np.ndarray) -> np.ndarray:
        inward = np.minimum(x / self.first, 1) ** self.inner_slope
        return np.exp(self._spline(np.log(np.clip(x, self.first, self.last)))) * inward

    def slope(self, x: np.ndarray) -> np.ndarray:
        within = self._spline(np.log(np.clip(x, self.first, self.last)), 1)
        return np.where(x < self.first, self.inner_slope, within)

    def peak_radius(self, low: float = 0.0, high: float = np.inf) -> float:
        return super().peak_radius(max(low, self.first), min(high, self.last))


def read_density(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Ascending radii in kpc and their densities in Msun/kpc³, all positive.

    A row at radius 0 and outer rows of density 0 have no logarithm, and are left out.
    """
    table = read_table(path, lambda label: _meaning(name_and_unit(label)[0]) is not None)
    radius, density = _column(table, "radius"), _column(table, "density")
    order = np.argsort(radius, kind="stable")
    order = order[(radius[order] > 0) & (radius[order] <= radius[density > 0].max(initial=0))]
    for row in order[~(np.isfinite(density[order]) & (density[order] > 0))][:1]:
        raise InputError(
            f"{table.where(row)}: the density must be finite, and may be 0 only at the outer end."
        )
    repeated = np.diff(radius[order]) == 0
    for index in np.flatnonzero(repeated & (np.diff(density[order]) != 0))[:1]:
        raise InputError(
            f"{table.where(order[index + 1])}: this has the same radius as line {table.lines[order[index]]}, "
            "but another density. Keep one, or write the radii with more digits."
        )
    if len(order) - repeated.sum() < FEWEST_ROWS:
        raise InputError(f"{path} needs at least {FEWEST_ROWS} different radii with a positive density.")
    order = order[np.append(True, ~repeated)]
    return radius[order], density[order]


def _meaning(name: str) -> str | None:
    letters = re.sub(r"[\W_]", "", name.lower())
    return next((column for column, (names, *_) in _COLUMNS.items() if re.fullmatch(names, letters)), None)


def _column(table: Table, column: str) -> np.ndarray:
    path, (_, dimension, example) = table.layout.path, _COLUMNS[column]
    found = [index for index, name in enumerate(table.names) if _meaning(name) == column]
    if len(found) != 1:
        fault = f"{len(found)} columns" if found else "no column"
        raise InputError(f"{path} has {fault} named {column}. A header that works is `{HEADER}`.")
    (index,) = found
    values = table.quantities(index, dimension, example)
    # A cusp's density may be infinite at radius 0.
    for row in np.flatnonzero(~(values >= 0) | (np.isinf(values) & (column == "radius")))[:1]:
        cell = table.columns[index][row].strip()
        raise InputError(f"{table.where(row, index)}: {cell} must be a finite number, and not negative.")
    return values
