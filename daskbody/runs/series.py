"""Follows a run between its snapshots: when to measure it, which measurements to keep, and when to stop."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from daskbody.config import Config
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

if TYPE_CHECKING:
    from daskbody.engine.state import State

_UPDATES = 32  # per particle between two measurements, at most. One costs about as much as one update.
_ROWS = 4000  # in a whole run, beside those for a density that changes quickly
_NEAR = 4  # within this factor below time.stop_at_density, the run is measured so many times as often
_DENSITY_CHANGE = 1.25
_FEWEST = 200  # particles that a central density is measured from


@dataclass
class Series:
    """It is saved with each checkpoint. Nothing in it depends on a clock."""

    updates: int = 0  # the run's count at the last measurement
    row_time: float | None = None  # of the last row
    row_density: float | None = None
    lowest_density: float | None = None  # so far
    stopped_at: float | None = None  # the time.stop_at_density that has been reached
    energy_error: float | None = None  # of the last measurement after the start

    def is_due(self, state: "State", config: Config) -> bool:
        """Whether the run must be measured although passive particles are in the middle of their steps."""
        density, limit = state.statistics.central_density, config.time.stop_at_density
        near = limit and density and limit / _NEAR < density < limit
        updates = _UPDATES / _NEAR if near else _UPDATES
        return state.counters.particle_updates - self.updates >= updates * sum(state.decomposition.particles)

    def take(
        self, state: "State", time: float, energy_error: float, config: Config, is_output: bool
    ) -> dict[str, float] | None:
        """Note a state in which all steps have ended. Returns a row for the store, if it is worth one."""
        density, limit = state.statistics.central_density, config.time.stop_at_density
        self.updates, self.energy_error = (
            state.counters.particle_updates,
            energy_error if state.clock.ticks else None,
        )
        changed = False
        if density is not None:
            # A cusp may start above the limit, so it counts when it is passed from below.
            if limit and (self.lowest_density or density) < limit <= density:
                self.stopped_at, is_output = limit, True
            self.lowest_density = min(self.lowest_density or density, density)
            changed = not 1 / _DENSITY_CHANGE < density / (self.row_density or density) < _DENSITY_CHANGE
        spacing = (config.time.end - (config.time.start or 0.0)) / _ROWS
        if self.row_time is not None and not (
            time > self.row_time and (is_output or changed or time >= self.row_time + spacing)
        ):
            return None
        self.row_time, self.row_density = time, density
        values = {"central_density": density, "central_dispersion": state.statistics.central_dispersion}
        return {"time": time, "energy_error": energy_error} | {
            name: value for name, value in values.items() if value is not None
        }

    def has_stopped(self, config: Config) -> bool:
        return self.stopped_at is not None and self.stopped_at == config.time.stop_at_density


def check_density_can_be_followed(config: Config, counts: Mapping[str, int]) -> None:
    """`counts` are by species."""
    if config.time.stop_at_density is None:
        return
    if not config.gravity.enabled:
        raise InputError(
            "time.stop_at_density needs gravity, by whose potential the centre is found. Remove it."
        )
    dark = sum(counts.get(name, 0) for name in {DARK_MATTER, *config.scattering.species})
    if (count := dark or sum(counts.values())) < _FEWEST:
        raise InputError(
            f"time.stop_at_density is the density of the innermost {_FEWEST} dark-matter particles, and this "
            f"run has {count}. Use more particles, or remove it."
        )
