"""The energy that a run should conserve, and its relative error."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daskbody.engine.state import State


@dataclass(frozen=True)
class EnergyReference:
    """The energy at the start, and the energy that an error is measured against."""

    initial: float
    scale: float
    internal: bool = False  # in the centre-of-mass frame, so that a bulk velocity cannot hide an error

    @classmethod
    def opened(cls, state: "State") -> "EnergyReference":
        internal = state.parameters.field is None and not state.parameters.expansion
        kinetic, potential = _kinetic(state, internal), float(state.statistics.potential_energy)
        # The total alone would be no measure for a system on the edge of being bound.
        return cls(
            kinetic + potential, max(abs(kinetic + potential), 0.1 * (kinetic + abs(potential))), internal
        )

    def error(self, state: "State") -> float:
        """Of a state in which all steps have ended."""
        counters = state.counters
        booked = (
            counters.dissipated_energy
            - counters.growth_energy
            - counters.host_energy
            - counters.expansion_energy
            - counters.reaction_energy
        )
        energy = _kinetic(state, self.internal) + state.statistics.potential_energy + booked
        return float(energy - self.initial) / (self.scale_at(state) or 1.0)

    def scale_at(self, state: "State") -> float:
        """The energies of a nearly uniform universe are no measure for those of its later haloes."""
        totals = state.statistics
        return (
            totals.kinetic_energy + abs(totals.potential_energy) if state.parameters.expansion else self.scale
        )


def _kinetic(state: "State", internal: bool) -> float:
    totals = state.statistics
    bulk = (
        sum(part * part for part in totals.momentum) / (2 * totals.mass) if internal and totals.mass else 0.0
    )
    # A cold stream has no internal energy but rounding, so a trace of its bulk motion stays in.
    return float(totals.kinetic_energy - (1 - 1e-6) * bulk)
