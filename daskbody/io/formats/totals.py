"""Counts, masses, means and extents of particles that come in parts."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daskbody.io.formats.pieces import Selection


@dataclass(frozen=True)
class Totals:
    counts: dict[str, int]  # by species
    masses: dict[str, float]
    massless: dict[str, int]
    centre: np.ndarray  # of mass
    velocity: np.ndarray  # of the centre of mass
    lowest: np.ndarray  # coordinate on each axis
    highest: np.ndarray

    @property
    def count(self) -> int:
        return sum(self.counts.values())


def add_up(parts: Iterable[Selection]) -> Totals:
    counts: Counter[str] = Counter()
    massless: Counter[str] = Counter()
    masses: defaultdict[str, float] = defaultdict(float)
    moment, momentum = np.zeros(3), np.zeros(3)
    lowest, highest = np.full(3, np.inf), np.full(3, -np.inf)
    with np.errstate(all="ignore"):
        for part in parts:
            for name in np.unique(part.species).tolist():
                rows = np.broadcast_to(part.species == name, part.mass.shape)
                counts[name] += int(rows.sum())
                masses[name] += float(part.mass[rows].sum())
                massless[name] += int((part.mass[rows] == 0).sum())
            moment += part.mass @ part.position
            momentum += part.mass @ part.velocity
            lowest = np.minimum(lowest, part.position.min(axis=0, initial=np.inf))
            highest = np.maximum(highest, part.position.max(axis=0, initial=-np.inf))
        mass = sum(masses.values()) or 1.0  # tracers alone have no centre of mass
        return Totals(
            dict(+counts), dict(masses), dict(massless), moment / mass, momentum / mass, lowest, highest
        )


def triple(vector: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.6g}' for value in vector)})"


def species_lines(totals: Totals, mass_unit: str) -> list[str]:
    width, digits = max(map(len, totals.counts)), len(f"{max(totals.counts.values()):,}")
    return [
        f"{name:<{width}}  {count:>{digits},} particle{'s' * (count != 1)}, "
        f"{totals.masses[name]:.6g} {mass_unit}"
        + f" ({totals.massless[name]:,} without mass)"
        * bool(totals.massless[name])
        for name, count in totals.counts.items()
    ]
