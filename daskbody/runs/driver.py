"""The loop of a run: step, write what is due, and go back to a checkpoint when work is lost."""

import math
import time
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from daskbody.config import Config
from daskbody.core.errors import AccuracyWarning, RunError
from daskbody.engine import start, step
from daskbody.engine.state import State
from daskbody.execution.executor import Executor, WorkLost
from daskbody.initial.plan import InitialPlan
from daskbody.io.store.writer import StoreWriter
from daskbody.physics.cosmology import redshift_at
from daskbody.runs import checkpoints as checkpoint
from daskbody.runs import snapshots
from daskbody.runs.checkpoints import DriverState, PhysicsSetup
from daskbody.runs.energy import EnergyReference
from daskbody.runs.series import Series
from daskbody.runs.time_left import Progress, Reporter, TimeLeft
from daskbody.runs.virial import virial_warning
from daskbody.runs.warnings import accuracy_warnings, long_past

SAME_TIME = 1e-9  # relative
_ROWS_EVERY = 10.0  # seconds: the time series are written in batches


class SessionProtocol(Protocol):
    """What the driver needs of the place where it runs."""

    @property
    def executor(self) -> Executor: ...

    def observe(self, state: State, progress: Progress) -> None: ...

    def wants_checkpoint(self) -> bool: ...

    def recover(self) -> None: ...


@dataclass(frozen=True)
class DriverContext:
    session: SessionProtocol
    reporter: Reporter
    stopping: Callable[[], bool]
    chunks: int | None  # if the user chose a number


class Driver:
    """One process's part in a run: `begin` or `reload`, then `evolve`.

    It holds the only reference to the state, so that each step frees the one before.
    """

    state: State
    _setup: PhysicsSetup
    _energy: EnergyReference
    _first_ids: np.ndarray

    def __init__(self, config: Config, writer: StoreWriter, context: DriverContext) -> None:
        self.config, self.writer, self.context = config, writer, context
        self.saved_time: float | None = None  # of the checkpoint that a resumed run would start from
        self.energy_error = 0.0
        self._outputs = config.output_times()
        self._target = self._outputs[0]
        self._origin = self._saved_at = time.monotonic()
        self._unsaved = False
        self._own_seconds: dict[str, float] = {}
        self._warned: set[str] = set()
        self._last_unresolved: float | None = None  # when a kernel was last larger than the mean free path
        self._time_left = TimeLeft()
        self._series, self._rows_written_at = Series(), self._origin
        self._rows: list[dict[str, float]] = []  # of the time series, not yet in the store
        self._shown: dict[str, Any] = {}  # the latest measurements, as fields of `Progress`

    @property
    def wall_seconds(self) -> float:
        return time.monotonic() - self._origin

    @property
    def stopped_at_density(self) -> bool:
        return self._series.has_stopped(self.config)

    @property
    def _time(self) -> float:
        """At an output, exactly the one asked for. A comoving clock gives that only to rounding."""
        return self._target if self.state.clock.at_output else self.state.time

    @property
    def _executor(self) -> Executor:
        return self.context.session.executor

    def begin(self, plan: InitialPlan, setup: PhysicsSetup) -> None:
        """Make the initial state, its snapshot and its checkpoint."""
        self._setup = setup
        self._recovering(lambda: self._begin(plan))

    def reload(self) -> None:
        """Go back to the newest whole checkpoint, and take back the snapshots after it."""
        self._recovering(self._reload)

    def evolve(self) -> bool:
        """Run to the end or until asked to stop, and leave a checkpoint there. True if it is the end."""
        while True:
            try:
                return self._evolve()
            except WorkLost as loss:
                self._recover(loss)
            self.reload()

    def _begin(self, plan: InitialPlan) -> None:
        if self.writer.times:  # work was lost before the first checkpoint
            self.writer.keep_snapshots(0)
            self.writer.keep_series(-math.inf)
        self._series, self._rows = Series(), []
        with self._timing("initial state"):
            batches = snapshots.for_each(self._executor, "initial-state", _call, plan.pieces, keep=True)
            self._first_ids = snapshots.write_constants(self._executor, self.writer, batches, plan.species)
        chunks = self.context.chunks or start.default_chunks(plan.count, self._executor.workers)
        parameters = self._setup.parameters(self.config)
        self.state = start.from_batches(self._executor, parameters, batches, chunks, self._target)
        self._energy = EnergyReference.opened(self.state)
        self._check_virial_ratio()
        self._inspect()
        self._check_first_density()
        self._write_snapshot()
        self._write_checkpoint()

    def _reload(self) -> None:
        self.state, self._setup, saved = checkpoint.load(
            self._executor, self.writer, self.config, self.context.chunks, self.context.reporter.say
        )
        self.saved_time, self._target, self._energy = saved.time, saved.target, saved.energy
        self._first_ids, self._own_seconds = np.array(saved.first_ids, np.int64), dict(saved.own_seconds)
        self._saved_at, self._unsaved = time.monotonic(), False
        self._origin = self._saved_at - saved.wall_seconds
        self._series, self._rows = saved.series, []
        self.energy_error = (
            self._energy.error(self.state)
            if self.state.clock.synchronised
            else saved.series.energy_error or 0.0
        )
        self._update_attributes()
        self.writer.keep_snapshots(saved.snapshots)
        self.writer.keep_series(saved.time)

    def _evolve(self) -> bool:
        self._report(paced=False)  # the first step may compile, so the speed is taken from its end
        while (target := self._next_output()) is not None and not self.context.stopping():
            try:
                self.state = step.advance(self._executor, self.state, target)
            except RunError:
                self._write_last_checkpoint()
                raise
            self._target, self._unsaved = target, True
            self._inspect()
            if self.state.clock.at_output:
                self._write_snapshot()
            due = time.monotonic() - self._saved_at >= self.config.output.checkpoint_every
            if self.context.session.wants_checkpoint() or due:
                self._write_checkpoint()
            elif time.monotonic() - self._rows_written_at >= _ROWS_EVERY:
                self._write_rows()
            self._report()
        self._write_last_checkpoint()
        return target is None

    def _next_output(self) -> float | None:
        if not self.state.clock.at_output:
            return self._target
        if self.stopped_at_density:
            return None
        place = bisect_right(self._outputs, self._target * (1 + SAME_TIME))
        return self._outputs[place] if place < len(self._outputs) else None

    def _write_snapshot(self) -> None:
        totals, counters, box = self.state.statistics, self.state.counters, self.config.box
        with self._timing("snapshots"):
            size = box.size if box else None
            snapshots.write_particles(
                self._executor,
                self.writer,
                self.state.chunks,
                size,
                self._first_ids,
                self.state.parameters.scale_factor(self.state.clock.time),
                self.state.places,
            )
            self._update_attributes()
            self.writer.commit_snapshot(
                {
                    "time": self._target,
                    "kinetic_energy": totals.kinetic_energy,
                    "potential_energy": totals.potential_energy,
                    "external_energy": totals.external_energy,
                    "dissipated_energy": counters.dissipated_energy,
                    "growth_energy": counters.growth_energy,
                    "host_energy": counters.host_energy,
                    "host_momentum": counters.host_momentum,
                    "momentum": totals.momentum,
                    "scatterings": counters.scatterings,
                    "channel_scatterings": counters.channel_scatterings
                    or (0,) * len(self.config.scattering.channel_names),
                    "reaction_energy": counters.reaction_energy,
                    "particle_updates": counters.particle_updates,
                    "wall_time": self.wall_seconds,
                    **self._expansion_values(),
                }
            )

    def _expansion_values(self) -> dict[str, float]:
        if not self.config.cosmology:
            return {}
        redshift, gained = redshift_at(self.config, self._target), self.state.counters.expansion_energy
        return {"redshift": redshift, "scale_factor": 1 / (1 + redshift), "expansion_energy": gained}

    def _write_rows(self) -> None:
        self.writer.append_series(self._rows)
        self._rows, self._rows_written_at = [], time.monotonic()

    def _write_checkpoint(self) -> None:
        with self._timing("checkpoints"):
            self._write_rows()
            saved = DriverState(
                float(self._time),
                self._target,
                len(self.writer.times),
                self._first_ids.tolist(),
                self._energy,
                self.wall_seconds,
                self._own_seconds,
                self._series,
            )
            checkpoint.save(self._executor, self.writer.files, self.state, self._setup, saved)
        self.saved_time, self._saved_at, self._unsaved = saved.time, time.monotonic(), False
        self._update_attributes()

    def _write_last_checkpoint(self) -> None:
        if self._unsaved:
            self._write_checkpoint()

    def _update_attributes(self) -> None:
        seconds = {**self.state.stage_seconds, **self._own_seconds}
        self.writer.attributes["stage_seconds"] = {name: round(spent, 4) for name, spent in seconds.items()}
        self.writer.attributes["energy_error"] = self.energy_error
        self.writer.attributes["island_updates"] = self.state.counters.island_updates
        self.writer.attributes["chunks"] = self.state.decomposition.chunks

    def _check_virial_ratio(self) -> None:
        totals = self.state.statistics
        if message := virial_warning(
            self.config,
            kinetic=totals.kinetic_energy,
            potential=totals.potential_energy,
            external=totals.external_energy,
            momentum=totals.momentum,
            mass=totals.mass,
        ):
            self.writer.attributes["warnings"]["virial_ratio"] = message
            warnings.warn(message, AccuracyWarning, stacklevel=1)

    def _check_first_density(self) -> None:
        density, limit = self.state.statistics.central_density, self.config.time.stop_at_density
        if density and limit and density >= limit:
            self.context.reporter.say(
                f"The central density starts at {density:.3g} Msun/kpc^3, above time.stop_at_density. The "
                "run will stop when it passes that from below."
            )

    def _measure(self) -> None:
        """Between top steps this takes a copy of the run, whose steps are all cut short."""
        measured = (
            self.state if self.state.clock.synchronised else step.synchronise(self._executor, self.state)
        )
        self.energy_error, totals = self._energy.error(measured), measured.statistics
        if not math.isfinite(self.energy_error):
            raise RunError(
                f"The energy is not finite at {self.state.time:.6g} Gyr. A particle may lie on an "
                "external point mass, or a mass or speed may have the wrong unit."
            )
        if row := self._series.take(
            measured, self._time, self.energy_error, self.config, self.state.clock.at_output
        ):
            self._rows.append(row)
        longest, a = self.state.clock.top_step, self.state.parameters.scale_factor(totals.time)
        levels = measured.wanted.by_level(longest) if longest and measured.wanted.shortest != 0 else []
        self._shown = {
            "central_density": totals.central_density,
            "central_dispersion": totals.central_dispersion,
            "step_levels": tuple((longest * a**2 / 2**level, count) for level, count in enumerate(levels)),
        }
        if self.stopped_at_density and not self.state.clock.at_output:
            self.state = step.synchronise(self._executor, measured)
            self._target = self.state.time

    def _inspect(self) -> None:
        """Warn once of each kind of trouble. The store keeps the latest wording of each."""
        if self.state.clock.synchronised or self._series.is_due(self.state, self.config):
            self._measure()
        conserving = not self._setup.switches.get("drag_only")
        found = accuracy_warnings(
            self.state,
            self.config,
            self.energy_error if conserving else 0.0,
            self._energy.scale_at(self.state),
        )
        self.writer.attributes["warnings"].update(found)
        if "mean_free_path" in found:
            self._last_unresolved = self._time
        elif long_past(self._last_unresolved, self._time, self._outputs[0], self._outputs[-1]):
            self._warned.discard("mean_free_path")
        for kind in sorted(found.keys() - self._warned):
            self._warned.add(kind)
            warnings.warn(found[kind], AccuracyWarning, stacklevel=1)

    def _report(self, *, paced: bool = True) -> None:
        now, end = self._time, self.config.time.end
        left = self._time_left.seconds_left(time.monotonic(), now, end) if paced else None
        redshift = redshift_at(self.config, now) if self.config.cosmology else None
        progress = Progress(
            now,
            end,
            left,
            self._series.energy_error,
            start=self._outputs[0],
            redshift=redshift,
            **self._shown,
        )
        self.context.reporter.show(progress)
        self.context.session.observe(self.state, progress)

    def _recovering(self, action: Callable[[], None]) -> None:
        while True:
            try:
                return action()
            except WorkLost as loss:
                self._recover(loss)

    def _recover(self, loss: WorkLost) -> None:
        if self.context.stopping():
            raise KeyboardInterrupt
        self.context.reporter.say(f"Work was lost with a worker, and will be done again. {loss}".strip())
        vars(self).pop("state", None)  # frees what the other workers hold of it
        self.writer.lock.renew_scratch()
        self.context.session.recover()

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._own_seconds[stage] = self._own_seconds.get(stage, 0.0) + time.monotonic() - began


def _call(piece: Callable[[], Any]) -> Any:
    return piece()
