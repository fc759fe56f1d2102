"""The channels of a run: for each pair of species that scatters, its law as the kernels read it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.config.scattering import ScatteringSettings
from daskbody.kernels.interaction import Law
from daskbody.kernels.reactions import Reactions
from daskbody.kernels.tables import ANGLE_SPEEDS, SPEEDS, ScatteringTables
from daskbody.physics.models.reactions import build_reactions, largest_sigma
from daskbody.physics.timestep import RateCeiling

_NO_SCATTERING = ScatteringTables(
    np.zeros(1), np.zeros(1), np.array([0.0, 2.0]), np.array([[0.0, 1.0]]), 0.0, 0.0, np.inf
)


@dataclass(frozen=True)
class Channel:
    species: tuple[int, int]
    mass_ratio: float  # first over second
    tables: ScatteringTables  # per mass of the lighter
    reactions: Reactions | None
    rows: tuple[int, ...]  # in `ScatteringSettings.channel_names`: its own, and those of its processes
    law: Law  # per mean mass of the pair, which is the mass in an exposure
    ceiling: RateCeiling  # per mass of the lighter, with the reactions

    @classmethod
    def of(
        cls,
        species: tuple[int, int],
        mass_ratio: float,
        tables: ScatteringTables,
        reactions: Reactions | None,
        rows: tuple[int, ...],
        drag_only: bool,
    ) -> "Channel":
        lighter = 2 / (1 + max(mass_ratio, 1 / mass_ratio))  # over the mean
        per_mean = tables._replace(frequent=lighter * tables.frequent, rare=lighter * tables.rare)
        law = make_law(per_mean, drag_only, identical=species[0] == species[1])
        all_events = tables._replace(rare=tables.rare + largest_sigma(reactions)) if reactions else tables
        return cls(species, mass_ratio, tables, reactions, rows, law, RateCeiling.of(all_events))

    @property
    def elastic(self) -> bool:
        """Whether it scatters at all without a change of state."""
        return bool(self.tables.frequent.any() or self.tables.rare.any())

    def sides(self) -> list[tuple[int, int, float]]:
        """For each of its species: that one, its partner, and the lighter mass over its own."""
        (a, b), ratio = self.species, self.mass_ratio
        return [(a, a, 1.0)] if a == b else [(a, b, min(1 / ratio, 1.0)), (b, a, min(ratio, 1.0))]


def make_channels(
    settings: ScatteringSettings,
    species: Sequence[str],
    tables: Sequence[ScatteringTables | None],
    drag_only: bool,
) -> tuple[Channel, ...]:
    """Those in which something happens. `tables` belong to `settings.all_channels`."""
    names = settings.channel_names
    elastic = {
        channel.species: (channel.mass_ratio, table or _NO_SCATTERING, row)
        for row, (channel, table) in enumerate(zip(settings.all_channels, tables, strict=True))
    }
    for reaction in settings.reactions:  # without a law there are no events, so any row will do
        elastic.setdefault((reaction.species, reaction.species), (1.0, _NO_SCATTERING, 0))
    channels = []
    for (a, b), (ratio, table, row) in elastic.items():
        own = [reaction for reaction in settings.reactions if reaction.species == a == b]
        if (own or table.frequent.any() or table.rare.any()) and {a, b} <= set(species):
            rows = (row, *(names.index(name) for reaction in own for name in reaction.names))
            pair, reactions = (species.index(a), species.index(b)), build_reactions(own) if own else None
            channels.append(Channel.of(pair, ratio, table, reactions, rows, drag_only))
    return tuple(channels)


def make_law(tables: ScatteringTables, drag_only: bool = False, identical: bool = True) -> Law:
    """The tables in exactly the types that the kernels are compiled for, wherever they came from.

    A pair cools at the rate of σ_transfer, however its law is split, and an isotropic event loses the
    fraction `energy_loss`. Such an event has a mean 1 − |cos θ| of ½, but a mean 1 − cos θ of 1.
    """
    frequent, rare, turns, cumulative = (np.array(table, np.float64, order="C") for table in tables[:4])
    tables = ScatteringTables(frequent, rare, turns, cumulative, *map(float, tables[4:]))
    low, high = turns[:-1], turns[1:]
    sine2 = _mean_of_events(tables, low + high - (low * low + low * high + high * high) / 3)
    if identical:
        folded = np.diff(turns**2 / 2 - np.maximum(turns - 1, 0) ** 2) / np.diff(turns)
        transfer = _mean_of_events(tables, folded)
    else:
        transfer = _mean_of_events(tables, (low + high) / 2)
        tables = tables._replace(energy_loss=tables.energy_loss / 2)
    event_loss = np.minimum(2 * tables.energy_loss * transfer, 1.0)
    return Law(tables, 3 * frequent + 1.5 * sine2 * rare, drag_only, event_loss)


def _mean_of_events(tables: ScatteringTables, by_bin: np.ndarray) -> np.ndarray:
    """At SPEEDS, or constant."""
    mean = (np.diff(tables.cumulative) * by_bin).sum(axis=1)
    return np.interp(SPEEDS, ANGLE_SPEEDS, mean) if len(mean) > 1 else mean
