"""A component whose particles come from a file."""

from functools import partial

import numpy as np

from daskbody.config.file_entry import FileEntry
from daskbody.config.particles import Particles
from daskbody.initial.source import Piece, Source
from daskbody.io.formats import Units, open_particles
from daskbody.io.formats.pieces import FilePiece


def plan_file(entry: FileEntry) -> Source:
    """Check the whole file, in bounded memory, and give recipes that read it piece by piece."""
    units = entry.units
    file = open_particles(
        entry.path,
        units=Units(units.length, units.mass, units.velocity) if units else None,
        species=entry.species,
        drop=entry.drop,
        time=entry.time,
        columns=entry.columns,
        cosmological=entry.cosmological,
        renumber=entry.renumber,
    )
    pieces = (
        Piece(len(piece), partial(_placed, piece, entry.position, entry.velocity)) for piece in file.pieces
    )
    return Source(file.counts, file.id_range(), tuple(pieces))


def _placed(piece: FilePiece, position: tuple[float, ...], velocity: tuple[float, ...]) -> Particles:
    chosen = piece.select()
    return Particles(
        np.add(chosen.position, position),
        np.add(chosen.velocity, velocity),
        chosen.mass,
        chosen.species,
        chosen.id,
    )
