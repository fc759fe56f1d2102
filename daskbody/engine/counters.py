"""What a run counts as it goes: updates, scatterings, and the energy that is lost or gained on purpose."""

import operator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from daskbody.kernels.interaction import DISSIPATED, EVENTS, SPLITS, STRONGEST, TOO_FAST, TOO_SLOW


@dataclass(frozen=True)
class Counters:
    """Of one task, one step or the whole run."""

    particle_updates: int = 0
    scatterings: int = 0
    dissipated_energy: float = 0.0
    splits: int = 0  # interactions that were too strong for one piece
    safe_step: float | None = None  # Gyr: a step with which there would have been none
    below_table: int = 0  # interactions slower than the model's table
    above_table: int = 0
    growth_energy: float = 0.0  # done on the particles by external potentials that grow
    island_updates: int = 0  # those of `particle_updates` that were made inside islands
    island_splits: int = 0  # likewise
    host_energy: float = 0.0  # gained from analytic hosts, by scattering and dynamical friction
    host_momentum: tuple[float, ...] = (0.0, 0.0, 0.0)
    expansion_energy: float = 0.0  # gained from the expansion of the universe
    reaction_energy: float = 0.0  # released by reactions
    channel_scatterings: tuple[int, ...] = ()  # by `ScatteringSettings.channel_names`; empty for none yet

    @property
    def slow_splits(self) -> int:
        return self.splits - self.island_splits

    def __add__(self, other: "Counters") -> "Counters":
        return Counters(
            self.particle_updates + other.particle_updates,
            min(self.scatterings + other.scatterings, 2**63 - 1),
            self.dissipated_energy + other.dissipated_energy,
            self.splits + other.splits,
            min(filter(None, (self.safe_step, other.safe_step)), default=None),
            self.below_table + other.below_table,
            self.above_table + other.above_table,
            self.growth_energy + other.growth_energy,
            self.island_updates + other.island_updates,
            island_splits=self.island_splits + other.island_splits,
            host_energy=self.host_energy + other.host_energy,
            host_momentum=tuple(map(operator.add, self.host_momentum, other.host_momentum)),
            expansion_energy=self.expansion_energy + other.expansion_energy,
            reaction_energy=self.reaction_energy + other.reaction_energy,
            channel_scatterings=tuple(
                min(a + b, 2**63 - 1)
                for a, b in zip_longest(self.channel_scatterings, other.channel_scatterings, fillvalue=0)
            ),
        )

    @classmethod
    def of_host_gains(cls, gains: np.ndarray) -> "Counters":
        """From the momentum along three axes, and then the energy."""
        return cls(host_energy=float(gains[3]), host_momentum=tuple(gains[:3].tolist()))

    @classmethod
    def of_tallies(cls, tallies: list[np.ndarray], duration: float, step_accuracy: float) -> "Counters":
        """From the scattering kernel's tallies in a step of this duration."""
        if not tallies:
            return cls()
        total, strongest = np.sum(tallies, axis=0).tolist(), max(float(tally[STRONGEST]) for tally in tallies)
        return cls(
            scatterings=int(total[EVENTS]),
            dissipated_energy=total[DISSIPATED],
            splits=int(total[SPLITS]),
            # The strongest pair's step was at least this step's duration, so this errs on the short side.
            safe_step=duration * step_accuracy / strongest if total[SPLITS] else None,
            below_table=int(total[TOO_SLOW]),
            above_table=int(total[TOO_FAST]),
        )


@dataclass(frozen=True)
class StepOutcome:
    """What one step did in one chunk."""

    counters: Counters
    partners: tuple[int, ...] = ()  # the chunks with which it found pairs
    island_cost: float = 0.0  # of its own steps, if it is an island, in particle updates
