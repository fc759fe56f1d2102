"""How far a run has come, and how long the rest will take."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Progress:
    time: float  # Gyr
    end: float
    seconds_left: float | None
    energy_error: float | None  # None or NaN where it is unknown
    central_density: float | None = None  # Msun/kpc³
    central_dispersion: float | None = None  # km/s
    step_levels: tuple[tuple[float, int], ...] = ()  # each time step in Gyr, and the particles on it
    start: float = 0.0  # Gyr
    redshift: float | None = None  # in a cosmological run


class Reporter(Protocol):
    def say(self, message: str) -> None: ...

    def show(self, progress: Progress) -> None: ...


class TimeLeft:
    """The pace of the last minutes, not of the whole run, since steps shorten as a core collapses."""

    _SPACING_SECONDS = 5.0
    _MARKS = 120

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque(maxlen=self._MARKS)

    def seconds_left(self, wall: float, time: float, end: float) -> float | None:
        if self._marks and time < self._marks[-1][1]:  # the run went back to a checkpoint
            self._marks.clear()
        if not self._marks or wall - self._marks[-1][0] >= self._SPACING_SECONDS:
            self._marks.append((wall, time))
        first_wall, first_time = self._marks[0]
        if time <= first_time:
            return None
        return max(end - time, 0.0) * (wall - first_wall) / (time - first_time)
