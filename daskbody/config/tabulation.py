"""From the user's own potential to a table, with the checks that the table can hold it.

The table becomes the value of the setting. So it travels with the configuration into the store, and
nothing later needs the library or the function that it came from.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.core.potential_table import PotentialTable, grid_points
from daskbody.parsing.potentials import PotentialFunction, as_function

# Errors of the force, relative to its size at the same place.
AIMED_ERROR, WARNED_ERROR, REFUSED_ERROR = 1e-4, 1e-3, 2e-2
_ROWS_PER_E_FOLD, _COLUMNS = 6, 24  # of the coarsest table
_REFINEMENTS = (1, 2, 4)
_PROBES = 1000
_PROBE_STEP = 3e-3  # of the radius
_LATER_TIME = 3.7  # Gyr


def tabulate(potential: Any, min_radius: float, max_radius: float) -> PotentialTable:
    """The coarsest table that gives the potential's forces to AIMED_ERROR, or else the best."""
    function = as_function(potential)
    probes = _Probes(function, min_radius, max_radius)
    _refuse_repulsion_and_change(function, probes)
    asymmetry = _check_symmetry(function, probes)
    spherical = probes.error(lambda at: function(_on_x_axis(at), 0.0))[0] < AIMED_ERROR
    tried = []
    for refinement in _REFINEMENTS:
        rows = 6 + math.ceil(refinement * _ROWS_PER_E_FOLD * math.log(max_radius / min_radius))
        points = grid_points(min_radius, max_radius, rows, 1 if spherical else 1 + refinement * _COLUMNS)
        values = function(points.reshape(-1, 3), 0.0).reshape(rows, -1)
        table = PotentialTable(min_radius, max_radius, values)
        error, radius = probes.error_of_table(table)
        tried.append((error, radius, table))
        if error < AIMED_ERROR + asymmetry:
            return table
    error, radius, table = min(tried, key=lambda trial: trial[0])
    _judge(
        error,
        f"The table of an external potential misses its force by {100 * error:.3g}% at {radius:.3g} kpc, "
        "where it has a sharp edge, a very thin disc or rounding noise. Smooth it, or leave that radius out "
        "with min_radius or max_radius.",
    )
    return table


class _Probes:
    """The potential's force, as finite differences, at random places of which half lie near the plane."""

    def __init__(self, function: PotentialFunction, min_radius: float, max_radius: float) -> None:
        rng = np.random.default_rng(0)
        self.radius = np.geomspace(1.01 * min_radius, 0.99 * max_radius, _PROBES)
        cosine, azimuth = rng.uniform(-1, 1, _PROBES), rng.uniform(0, 2 * np.pi, _PROBES)
        cosine[::2] *= 10 ** rng.uniform(-3, 0, _PROBES // 2)
        sine = np.sqrt(1 - cosine**2)
        self.outward = np.column_stack([sine * np.cos(azimuth), sine * np.sin(azimuth), cosine])
        steps = _PROBE_STEP * np.array([np.eye(3), -np.eye(3)])[:, None]
        self._points = (self.radius[:, None, None] * (self.outward[:, None] + steps)).reshape(-1, 3)
        ahead, behind = function(self._points, 0.0).reshape(2, _PROBES, 3)
        self.gradient = ahead - behind
        # Deep in a core the differences are lost in the rounding of Φ itself.
        self._scale = np.linalg.norm(self.gradient, axis=1) + 1e-10 * np.abs(ahead[:, 0]) + 1e-300

    def error(self, other: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """The largest relative error in the force of another potential, and the radius at which it lies."""
        ahead, behind = other(self._points).reshape(2, _PROBES, 3)
        errors = np.linalg.norm(ahead - behind - self.gradient, axis=1) / self._scale
        return float(errors.max()), float(self.radius[errors.argmax()])

    def error_of_table(self, table: PotentialTable) -> tuple[float, float]:
        radius = np.linalg.norm(self._points, axis=1)
        return self.error(lambda at: table.potential(radius, at[:, 2] / radius))


def _refuse_repulsion_and_change(function: PotentialFunction, probes: _Probes) -> None:
    if ((probes.gradient * probes.outward).sum(axis=1) <= 0).all():
        raise InputError("This potential attracts nowhere. Check its sign: that of a mass is −GM/r.")
    error, radius = probes.error(lambda at: function(at, _LATER_TIME))
    if error > AIMED_ERROR:
        raise InputError(
            f"This potential changes with time, by {100 * error:.3g}% in force at {radius:.3g} kpc, and its "
            "table cannot. Give it as it is at one time, and let its mass change by the setting growth."
        )


def _check_symmetry(function: PotentialFunction, probes: _Probes) -> float:
    """The error that the table's symmetry forces on it, however fine it is."""
    error, radius = probes.error(lambda at: function(_in_upper_xz_plane(at), 0.0))
    _judge(
        error,
        "The table of an external potential is symmetric about the z axis and about the plane z = 0, and "
        f"this potential departs from that by {100 * error:.3g}% in force at {radius:.3g} kpc. Leave out "
        "bars, arms and triaxial parts, and move its centre only by the setting position.",
    )
    return error


def _judge(error: float, finding: str) -> None:
    if error > REFUSED_ERROR:
        raise InputError(finding)
    if error > WARNED_ERROR:
        warnings.warn(finding, AccuracyWarning, stacklevel=2)


def _on_x_axis(position: np.ndarray) -> np.ndarray:
    return np.linalg.norm(position, axis=1)[:, None] * [1, 0, 0]


def _in_upper_xz_plane(position: np.ndarray) -> np.ndarray:
    x, y, z = position.T
    return np.column_stack([np.hypot(x, y), 0 * y, np.abs(z)])
