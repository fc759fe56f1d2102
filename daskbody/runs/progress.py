"""A run's progress on standard error: a bar where one can be drawn, and plain lines in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from daskbody.runs.time_left import Progress, Reporter


@contextmanager
def reporter(progress: bool) -> Iterator[Reporter]:
    if not progress:
        yield Silence()
    elif (sys.stderr and sys.stderr.isatty()) or ("ipykernel" in sys.modules and find_spec("ipywidgets")):
        with ExitStack() as stack:
            yield Bar(stack)
    else:
        yield Lines()


class Silence:
    def say(self, message: str) -> None:
        pass

    def show(self, progress: Progress) -> None:
        pass


class Lines:
    """A line for each per cent, but at most one in 10 seconds and at least one in 10 minutes."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def say(self, message: str) -> None:
        with suppress(OSError):  # a closed pipe or a full log must not end the run
            print(message, file=sys.stderr, flush=True)

    def show(self, progress: Progress) -> None:
        now, share = time.monotonic(), _share(progress)
        if self._last and share < 1:
            waited, gained = now - self._last[0], share - self._last[1]
            if waited < (10 if gained >= 0.01 else 600):
                return
        self._last = now, share
        self.say(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {int(100 * share):3d}%  {_summary(progress)}")


class Bar:
    def __init__(self, stack: ExitStack) -> None:
        from rich import progress as bars
        from rich.console import Console

        self._stack = stack
        self._bar = bars.Progress(
            bars.BarColumn(bar_width=None),
            bars.TaskProgressColumn(),
            bars.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task: Any = None

    def say(self, message: str) -> None:
        with suppress(OSError):
            self._bar.console.print(message, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def show(self, progress: Progress) -> None:
        if self._task is None:
            self._stack.enter_context(suppress(OSError))  # the terminal may be gone by the end
            self._stack.enter_context(self._bar)
            self._task = self._bar.add_task(_summary(progress), total=1)
        self._bar.update(self._task, completed=_share(progress), description=_summary(progress))


def duration(seconds: float) -> str:
    """Such as 42 s, 3 min 05 s or 2 d 07 h."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    if days:
        return f"{days} d {hour:02d} h"
    if hours:
        return f"{hours} h {minute:02d} min"
    return f"{minutes} min {second:02d} s" if minutes else f"{second} s"


def _share(progress: Progress) -> float:
    span = progress.end - progress.start
    return min((progress.time - progress.start) / span, 1.0) if span else 1.0


def _summary(progress: Progress) -> str:
    parts = [f"{progress.time:.4g} of {progress.end:.4g} Gyr"]
    if progress.redshift is not None:
        parts.append(f"z = {progress.redshift:z.2f}")
    if progress.seconds_left:
        parts.append(f"{duration(progress.seconds_left)} left")
    if progress.energy_error is not None and not math.isnan(progress.energy_error):
        parts.append(f"energy error {progress.energy_error:+.1e}")
    if progress.central_density is not None and progress.central_dispersion is not None:
        parts.append(
            f"centre {progress.central_density:.2e} Msun/kpc^3 at {progress.central_dispersion:.3g} km/s"
        )
    return ", ".join(parts)
