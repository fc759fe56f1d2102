"""The user's own dσ/dcos θ, given at some speeds and angles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskbody.physics.models.angular import AngularModel, Bins


class Row(NamedTuple):
    """The law at one speed."""

    turn: np.ndarray  # 1 − cos θ, ascending, to 2, or to 1 for a law folded onto cos θ ≥ 0
    value: np.ndarray  # dσ/dcos θ, kpc²/Msun

    def largest_turn(self) -> float:
        return 2.0 if self.turn[-1] > 1 + 1e-4 else 1.0

    def at(self, turn: np.ndarray) -> np.ndarray:
        return _at_turns([self], turn)[0]


def _at_turns(rows: list[Row], turn: np.ndarray) -> np.ndarray:
    """Each row's values at these turns; all at once if the rows share their angles, as they mostly do."""
    first = rows[0]
    if not all(row.turn is first.turn or np.array_equal(row.turn, first.turn) for row in rows[1:]):
        return np.array([row.at(turn) for row in rows])
    values = interpolate(first.turn, np.column_stack([row.value for row in rows]), turn).T
    return values * (turn <= first.largest_turn())


def interpolate(grid: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Rows of values at the wanted places on the grid, held constant beyond its ends.

    Between neighbours it is a power law, which follows the tails of real laws however sparse the grid is,
    or a straight line where a zero rules that out.
    """
    if len(grid) == 1:
        return np.repeat(values, len(wanted), axis=0)
    wanted = np.clip(wanted, grid[0], grid[-1])
    upper = np.clip(np.searchsorted(grid, wanted), 1, len(grid) - 1)
    x0, x1, y0, y1 = grid[upper - 1], grid[upper], values[upper - 1], values[upper]
    with np.errstate(all="ignore"):
        slopes = np.diff(np.log(values), axis=0) / np.diff(np.log(grid))[:, None]
        slopes[grid[:-1] == 0] = np.nan
        power_law = y0 * np.exp(slopes[upper - 1] * np.log(wanted / x0)[:, None])
    line = y0 + (y1 - y0) * ((wanted - x0) / (x1 - x0))[:, None]
    return np.where(np.isfinite(slopes)[upper - 1], power_law, line)


@dataclass(frozen=True)
class Tabulated(AngularModel):
    """A law with a row of angles for each speed. With one row it does not depend on speed."""

    speeds: np.ndarray  # ascending, km/s
    rows: tuple[Row, ...]
    below: str = "warn"  # the settings below_table and above_table
    above: str = "stop"

    def scaled(self, factor: float) -> "Tabulated":
        return replace(self, rows=tuple(Row(row.turn, factor * row.value) for row in self.rows))

    def forward(self, speed: np.ndarray) -> np.ndarray:
        """dσ/dcos θ at θ = 0, for a flat array of speeds."""
        return self.differential(speed[:, None], np.zeros((1, 1)))[:, 0]

    def speed_range(self) -> tuple[float, float]:
        if len(self.rows) == 1:
            return 0.0, np.inf
        return (
            self.speeds[0] if self.below == "warn" else 0.0,
            self.speeds[-1] if self.above == "stop" else np.inf,
        )

    def differential(self, speed: np.ndarray, turn: np.ndarray) -> np.ndarray:
        speed = speed[:, 0]
        # Only the rows on either side of these speeds are needed.
        upper = np.searchsorted(self.speeds, speed)
        needed = np.unique(np.clip([upper - 1, upper], 0, len(self.rows) - 1))
        rows = _at_turns([self.rows[index] for index in needed], turn[0])
        return (
            interpolate(self.speeds[needed], np.ascontiguousarray(rows), speed) * self._beyond(speed)[:, None]
        )

    def _beyond(self, speed: np.ndarray) -> np.ndarray:
        """The factor on the nearest row, which is 1 inside the table."""
        factor = np.ones_like(speed)
        if len(self.rows) == 1:
            return factor
        faster = speed > self.speeds[-1]
        if self.below == "zero":
            factor[speed < self.speeds[0]] = 0.0
        if self.above == "zero":
            factor[faster] = 0.0
        elif self.above == "power_law":
            factor[faster] = (speed[faster] / self.speeds[-1]) ** self.last_slope
        return factor

    @cached_property
    def last_slope(self) -> float:
        """d ln σ_viscosity / d ln g between the two highest speeds; not finite if a zero is among them."""
        before, last = (viscosity(row) for row in self.rows[-2:])
        with np.errstate(all="ignore"):
            return float(np.log(np.divide(last, before)) / np.log(self.speeds[-1] / self.speeds[-2]))


_BINS = Bins.split_at(0.0)


def total(row: Row) -> float:
    return float(np.sum(row.at(_BINS.nodes) * _BINS.weights))


def viscosity(row: Row) -> float:
    return float(np.sum(row.at(_BINS.nodes) * _BINS.weights * 1.5 * _BINS.nodes * (2 - _BINS.nodes)))
