"""The latest status of a run or a sweep, which the scheduler holds for the dashboard's page."""

import math
from dataclasses import dataclass, field
from typing import Any

HISTORY = 1000  # points of each time series
SERIES = ("energy_error", "central_density", "central_dispersion")


@dataclass(frozen=True)
class StepReport:
    """A run after one of its steps."""

    time: float  # Gyr
    end: float
    steps: int
    seconds_left: float | None
    values: dict[str, float | None]  # of each of `SERIES`; None or NaN where it is unknown
    step_levels: tuple[tuple[float, int], ...] = ()  # each time step in Gyr, and the particles on it
    particles: tuple[int, ...] = ()  # by chunk
    work: tuple[float, ...] = ()  # by chunk
    rounds: tuple[tuple[int, int, int], ...] = ()  # (b, p, q): chunks p and q scattered in round b
    start: float = 0.0  # Gyr


@dataclass
class RunStatus:
    """Its size is bounded, however long the run."""

    identity: str = ""
    title: str = ""
    waiting: str | None = None  # what the run waits for
    outcome: str | None = None  # "finished", "stopped" or "failed"
    step: StepReport | None = None
    density_map: Any = None
    sweep: tuple[Any, ...] = ()  # a `SweepRow` for each run
    time_shares: dict[str, float] = field(default_factory=dict)  # of the workers, by activity
    workers: int = 0
    series: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # times and values

    def update(self, changes: dict[str, Any]) -> None:
        vars(self).update(changes)
        if step := changes.get("step"):
            for name in SERIES:
                self.series[name] = _extended(self.series.get(name, []), step.time, step.values.get(name))


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _extended(series: list[tuple[float, float]], time: float, value: Any) -> list[tuple[float, float]]:
    """A value that has not been measured anew is no new point. Thinning keeps the whole span of times."""
    series = [point for point in series if point[0] < time]  # The run may have gone back to a checkpoint.
    if not known(value) or (series and series[-1][1] == value):
        return series
    if len(series) >= HISTORY:
        spacing = 2 * (time - series[0][0]) / HISTORY
        series = list({(point[0] - series[0][0]) // spacing: point for point in reversed(series)}.values())[
            ::-1
        ]
    return [*series, (time, value)]
