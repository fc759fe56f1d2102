"""A Python function for dσ/dcos θ, sampled once into a table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from daskbody.core.constants import CM2_PER_G
from daskbody.core.errors import InputError
from daskbody.kernels.tables import SPEEDS
from daskbody.parsing import units
from daskbody.physics.models.angular import Bins
from daskbody.physics.models.tabulated import Row

_NAME = "scattering.table"
_USAGE = "It is called as f(speed in km/s, cos_theta) and returns dσ/dcos θ in cm^2/g."
_SMALLEST_TURN = 2.0**-44  # cos θ still has two digits of it
_SCALAR_STRIDE = 8  # A function of single numbers is called at fewer speeds, or it would take many seconds.
_ORDINARY_SPEED = 1e4  # km/s


def sample_law(function: Callable[..., Any], *, purely_rare: bool) -> tuple[np.ndarray, tuple[Row, ...]]:
    """The speeds at which the function is known, and a row of angles for each.

    Where it returns NaN at the lowest or the highest speeds, the law's range ends.
    """
    edges = Bins.split_at(0.0).edges
    # The pair of turns at the right angle keeps the step of a folded law sharp.
    wanted = np.concatenate([edges[edges > _SMALLEST_TURN], [0.0, 1 - 1e-9, 1 + 1e-9]])
    cosine = np.unique(1 - wanted[wanted != 1])[::-1]
    speeds, values = _evaluate(function, cosine)
    known = np.flatnonzero(~np.isnan(values).all(axis=1))
    if len(known) < 2:
        raise InputError(f"{_NAME}: the function returns NaN at every speed. {_USAGE}")
    speeds, values = speeds[known[0] : known[-1] + 1], values[known[0] : known[-1] + 1]
    # Rounding may leave an expression that touches zero just below it.
    wrong = ~np.isfinite(values) | (values < -1e-12 * np.fmax.reduce(values, axis=1, keepdims=True))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        advice = (
            "A law that diverges at small angles needs a screening angle, as a mediator's mass gives it."
            if cosine[column] == 1 and not np.isfinite(values[row, column])
            else "It must be finite and not negative, or NaN for all angles at speeds beyond its range."
        )
        raise InputError(
            f"{_NAME}: the function returns {values[row, column]:g} for speed {speeds[row]:g} km/s "
            f"and cos_theta {cosine[column]:.15g}. {advice}"
        )
    turn = 1 - cosine
    values = np.maximum(values, 0.0)
    _refuse_unresolved_peak(speeds, turn, values, purely_rare)
    return speeds, tuple(Row(turn, row) for row in values)


def _evaluate(function: Callable[..., Any], cosine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        try:
            speed, cosines = np.meshgrid(SPEEDS, cosine, indexing="ij")
            return SPEEDS, np.broadcast_to(_in_our_unit(function(speed, cosines)), speed.shape)
        except InputError:
            raise
        except Exception:  # It may have been written for single numbers.
            speeds = SPEEDS[::_SCALAR_STRIDE]
            return speeds, np.array([_one_by_one(function, speed, cosine) for speed in speeds.tolist()])


def _one_by_one(function: Callable[..., Any], speed: float, cosines: np.ndarray) -> list[float]:
    values = []
    for cosine in cosines.tolist():
        try:
            value = function(speed, cosine)
            values.append(value * CM2_PER_G if isinstance(value, float) else _in_our_unit(value).item())
        except Exception as error:
            raise InputError(
                f"{_NAME}: the function fails for speed {speed:g} km/s and cos_theta {cosine:.15g}: "
                f"{type(error).__name__}: {error}. {_USAGE} At speeds beyond its range it may return NaN."
            ) from error
    return values


def _in_our_unit(values: Any) -> np.ndarray:
    if values is None or np.iscomplexobj(values):
        raise TypeError("it must return real numbers")
    if hasattr(values, "unit"):
        try:
            return np.asarray(values.value, dtype=float) * units.factor(str(values.unit), "cross_section")
        except InputError as error:
            raise InputError(f"{_NAME}: the function returns a quantity in {values.unit}. {error}") from None
    return np.asarray(values, dtype=float) * CM2_PER_G


def _refuse_unresolved_peak(
    speeds: np.ndarray, turn: np.ndarray, values: np.ndarray, purely_rare: bool
) -> None:
    """A double cannot tell cos θ from 1 inside the first bin, so that bin must not matter."""
    values = values[speeds <= _ORDINARY_SPEED]
    weight = np.ones_like(turn) if purely_rare else turn * (2 - turn)
    first_bin = values[:, 0] * weight[1] * turn[1]
    unresolved = first_bin > 1e-2 * np.trapezoid(values[:, 1:] * weight[1:], turn[1:], axis=1)
    if unresolved.any():
        raise InputError(
            f"{_NAME}: at {speeds[unresolved.argmax()]:g} km/s the function has a forward peak narrower than "
            f"{np.sqrt(2 * turn[1]):.0e} rad, which cos_theta cannot resolve. Screen it at a larger angle."
        )
