"""What the user is told while a sweep goes on, and by `daskbody info` afterwards."""

import time
import warnings
from pathlib import Path

from daskbody.cluster.session import Session, SweepRow
from daskbody.config import load
from daskbody.core.errors import AccuracyWarning
from daskbody.io.store.reading import read_attributes
from daskbody.io.sweeps.manifest import Manifest, Run, read_manifest
from daskbody.io.sweeps.status import NOT_STARTED, reached, statuses_of
from daskbody.runs.time_left import Progress, Reporter, TimeLeft

_LOOK_EVERY = 2.0  # seconds
_QUIET_WAIT, _REMIND_EVERY = 30.0, 600.0  # seconds without any worker


class SweepProgress:
    """Progress is the simulated time of all runs together, up to their latest snapshots."""

    def __init__(self, manifest: Manifest, folder: Path, report: Reporter, session: Session) -> None:
        self._session, self._statuses = session, dict[int, str]()
        self._folder, self._report, self._labels = folder, report, manifest.labels()
        self._ends = {run.number: load(run.settings).time.end for run in manifest.runs}
        self._reached = {run.number: reached(run.store(folder)) for run in manifest.runs}
        self._pace, self._looked = TimeLeft(), time.monotonic()
        self._remind_at = self._looked + _QUIET_WAIT
        self._held: set[int] = set()
        self._shown_complete = False

    def progress(self, running: list[Run], workers: int) -> None:
        now = time.monotonic()
        if workers:
            self._remind_at = now + _QUIET_WAIT
        elif now > self._remind_at:
            self._remind_at = now + _REMIND_EVERY
            self._report.say("Waiting for workers.")
        before, ended = self._statuses, {n: s for n, s in self._statuses.items() if s != "running"}
        self._statuses = ended | {run.number: "running" for run in running}
        if self._statuses != before:
            self._feed_dashboard()
        if running and now > self._looked + _LOOK_EVERY:
            self._show(running)

    def ended(self, run: Run, failure: str | None) -> None:
        store = run.store(self._folder)
        for message in read_attributes(store)["warnings"].values() if store.exists() else ():
            warnings.warn(f"{self._name(run)}: {message}", AccuracyWarning, stacklevel=1)
        if failure:
            self._report.say(f"{self._name(run)} failed. {failure}")
        else:
            self._report.say(f"{self._name(run)} finished, with an energy error of {reached(store)[1]:+.1e}.")
        self._statuses[run.number] = "failed" if failure else "finished"
        self._show([run])

    def lost(self, run: Run) -> None:
        self._report.say(f"{self._name(run)} lost its worker, and goes back to its last checkpoint.")

    def held(self, run: Run) -> None:
        if run.number not in self._held:
            self._held.add(run.number)
            self._report.say(
                f"{self._name(run)} is being written by another process. Waiting for that to end."
            )

    def _name(self, run: Run) -> str:
        return f"Run {run.number} ({self._labels[run.number]})"

    def _show(self, changed: list[Run]) -> None:
        self._looked = time.monotonic()
        self._reached |= {run.number: reached(run.store(self._folder)) for run in changed}
        done = sum(min(self._reached[number][0], end) for number, end in self._ends.items())
        total = sum(self._ends.values())
        worst = max((error for _, error in self._reached.values()), key=abs)
        if not self._shown_complete:
            left = self._pace.seconds_left(self._looked, done, total)
            self._report.show(Progress(done, total, left, worst))
        self._shown_complete = done == total
        self._feed_dashboard()

    def _feed_dashboard(self) -> None:
        rows = []
        for number, end in self._ends.items():
            now, error = self._reached[number]
            status = self._statuses.get(number, "finished" if now >= end * (1 - 1e-9) else "waiting")
            rows.append(SweepRow(self._labels[number], status, now, end, error if now else None))
        self._session.observe_sweep(rows)


def describe(folder: Path) -> str:
    """A line for each run, and then its failure and its warnings."""
    manifest = read_manifest(folder)
    labels, rows, notes = manifest.labels(), [("store", "settings", "status", "time", "energy error")], []
    for run, status in zip(manifest.runs, statuses_of(manifest.runs, folder), strict=True):
        store = run.store(folder)
        name, (now, error), started = store.relative_to(folder), reached(store), status != NOT_STARTED
        times = f"{now:.6g} of {load(run.settings).time.end:.6g} Gyr"
        rows.append((str(name), labels[run.number], status, times, f"{error:+.1e}" if started else ""))
        if started:
            attributes = read_attributes(store)
            notes += [f"{name} failed: {attributes['failure']}"] if status == "failed" else []
            notes += [f"{name} warns: {message}" for message in attributes["warnings"].values()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([f"{folder}: a sweep of {len(manifest.runs):,} runs", *lines, *notes])
