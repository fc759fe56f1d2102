"""From stored numbers to checked particles in kpc, Msun and km/s, one span at a time."""

from dataclasses import dataclass

import numpy as np

from daskbody.config.particles import Particles
from daskbody.config.species import BOUNDARY, DARK_MATTER
from daskbody.core.constants import SPEED_OF_LIGHT
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Raw, Span
from daskbody.io.formats.unit_rules import Scale
from daskbody.io.formats.zooms import Zoom

RENUMBER = "To number the particles anew, set renumber = true (convert: --renumber)."


@dataclass(frozen=True)
class Selection:
    """The particles of a span that are kept, with their places in it."""

    raw: Raw
    index: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    species: str | np.ndarray
    id: np.ndarray | None


@dataclass(frozen=True)
class FilePiece:
    """Call it, on any worker that sees the file, for its particles."""

    span: Span
    kept: dict[str, str]  # the new name of each species in the file that is not dropped
    scale: Scale | None  # None leaves the file's units, for a description
    with_ids: bool
    particle_mass: float = 0.0  # Msun, where the file gives none
    zoom: Zoom | None = None

    def __len__(self) -> int:
        return sum(count for name, count in self.span.counts.items() if name in self.kept)

    def __call__(self) -> Particles:
        chosen = self.select()
        return Particles(chosen.position, chosen.velocity, chosen.mass, chosen.species, chosen.id)

    def select(self) -> Selection:
        """Read and check the particles. Only ids that repeat are left for the caller to find."""
        raw = self.span.read()
        species: str | np.ndarray
        if raw.kind is None:
            index, species = np.arange(len(raw.mass)), self.kept[next(iter(self.span.counts))]
        else:
            index = np.flatnonzero(np.isin(raw.kind, list(self.kept)))
            names, which = np.unique(raw.kind[index], return_inverse=True)
            species = np.array([self.kept[name] for name in names], dtype=str)[which]
        if len(index) != len(self):
            raise InputError(f"{self.span.path} changed while it was being read.")
        if self.zoom and (in_file := self.zoom.species & self.span.counts.keys()):
            levels = np.where(self.zoom.is_boundary(raw.mass[index]), BOUNDARY, DARK_MATTER)
            is_dark = True if raw.kind is None else np.isin(raw.kind[index], list(in_file))
            species = np.where(is_dark, levels, species)

        def require(good: np.ndarray | np.bool, what: str, stored: np.ndarray, rule: str) -> None:
            if not good.all():
                place = int(index[np.argmin(good)])
                value = ", ".join(map(str, np.atleast_1d(stored[place])))
                raise InputError(f"{self.span.locate(raw, place)}: the {what} is {value}. {rule}")

        scale = self.scale or Scale(1, 1, 1)
        rows = slice(None) if len(index) == len(raw.mass) else index
        with np.errstate(all="ignore"):
            position = raw.position[rows].astype(np.float64) * scale.length
            velocity = raw.velocity[rows].astype(np.float64) * scale.velocity
            mass = raw.mass[rows].astype(np.float64) * scale.mass
            if self.span.no_masses:
                mass += self.particle_mass
            if raw.mass_remainder is not None:  # ignored where someone has since changed the masses
                remainder = raw.mass_remainder[rows]
                mass += np.where(np.abs(remainder) < 1e-15 * mass, remainder, 0)
            slow = np.einsum("ij,ij->i", velocity, velocity) < SPEED_OF_LIGHT**2
            require(np.isfinite(position).all(axis=1), "position", raw.position, "It must be finite.")
            require(np.isfinite(velocity).all(axis=1), "velocity", raw.velocity, "It must be finite.")
            require(np.isfinite(mass) & (mass >= 0), "mass", raw.mass, "It must be finite and not negative.")
            if self.scale:
                rule = f"In units of {scale.velocity:.6g} km/s that is faster than light. Is the unit right?"
                require(slow, "velocity", raw.velocity, rule)

            ids = None
            if self.with_ids and raw.id is not None:
                ids = raw.id[rows]
                # Beyond the last integer that a float tells from its neighbour, ids have been rounded.
                limit = 2 ** (np.finfo(ids.dtype).nmant + 1) if ids.dtype.kind == "f" else 2**63 - 1
                whole = (ids >= 0) & (ids <= limit) & (ids == np.round(ids))
                require(whole, "id", raw.id, f"It must be a whole number from 0 to {limit}. {RENUMBER}")
                ids = ids.astype(np.int64)
        return Selection(raw, index, position, velocity, mass, species, ids)
