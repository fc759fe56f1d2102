"""Tell a zoom's fine dark matter from the heavier particles that surround it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from daskbody.config.species import BOUNDARY, DARK_MATTER
from daskbody.io.formats.contents import Contents

# In units of the finest mass. Levels differ by 2 or more, so a mass between these rules a zoom out.
_FINE, _COARSE = 1.25, 1.75


@dataclass(frozen=True)
class Zoom:
    """Masses are in the file's units."""

    species: frozenset[str]  # those of the file that hold its dark matter, at any level
    fine_mass: float
    boundary_mass: float  # the lightest
    counts: dict[str, int]

    def is_boundary(self, mass: np.ndarray) -> np.ndarray:
        return mass > _FINE * self.fine_mass


def find_zoom(contents: Contents, free: Collection[str]) -> Zoom | None:
    """The levels among the species that the user left `free`, by neither dropping nor renaming them.

    MUSIC gives the boundary types 2, 3 or 5. genetIC may put the fine particles in type 2 or all in one
    type, as TIPSY files do, so the masses decide.
    """
    if contents.names_species:
        return None
    types = [DARK_MATTER] if contents.is_table else [DARK_MATTER, "disk", "bulge"]
    if not (contents.is_table or "stars" in contents.counts or contents.code in ("SWIFT", "AREPO")):
        types.append("black_holes")
    lightest = {
        name: least
        for name in types
        if name in free and (least := min((m.min() for m in _masses(contents, {name})), default=0)) > 0
    }
    if not lightest or (DARK_MATTER in contents.counts and DARK_MATTER not in lightest):
        return None
    fine_mass = float(lightest.get(DARK_MATTER) or min(lightest.values()))
    species = frozenset(name for name, least in lightest.items() if least * _FINE >= fine_mass)
    counts, boundary_mass = {DARK_MATTER: 0, BOUNDARY: 0}, np.inf
    for mass in _masses(contents, species):
        heavy = mass[mass > _FINE * fine_mass]
        counts[BOUNDARY] += len(heavy)
        counts[DARK_MATTER] += len(mass) - len(heavy)
        boundary_mass = min(boundary_mass, float(heavy.min()) if len(heavy) else np.inf)
    if not _COARSE * fine_mass < boundary_mass < np.inf:
        return None
    return Zoom(species, fine_mass, boundary_mass, counts)


def _masses(contents: Contents, species: Collection[str]) -> Iterator[np.ndarray]:
    for span in contents.spans:
        if not span.fault and span.counts.keys() & species:
            raw = span.read()
            yield raw.mass if raw.kind is None else raw.mass[np.isin(raw.kind, list(species))]
