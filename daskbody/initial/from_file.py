"""A component whose particles come from a file."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.comoving import check_agreement
from daskbody.config.file_entry import FileEntry
from daskbody.config.particles import Particles
from daskbody.config.species import BOUNDARY
from daskbody.initial.file_cosmology import choices_of, interpretation_of, statement
from daskbody.initial.source import Piece, Source
from daskbody.io.formats.interpretation import ComovingRun, Interpretation
from daskbody.io.formats.particle_file import ParticleFile, for_a_run, warn_of
from daskbody.io.formats.pieces import FilePiece
from daskbody.io.formats.plausibility import CRITICAL_DENSITY
from daskbody.io.formats.totals import Totals

_DENSITY_TOLERANCE = 0.02  # lets through a header's rounding, and the share of neutrinos


def plan_file(entry: FileEntry, config: Config) -> Source:
    """Check the whole file, in bounded memory, and give recipes that read it piece by piece."""
    reading = interpretation_of(entry, _comoving_run(config))
    file = for_a_run(reading, choices_of(entry))
    stated = statement(reading, file.zoom) if reading.cosmological else None
    if stated:
        check_agreement(config, stated)
    contents, (id_range, totals) = file.contents, file.check()
    doubts = _doubts_in_a_universe(file, totals, config) if reading.run else _doubts(reading, config)
    warn_of(contents, list(doubts))

    pieces = (
        Piece(
            len(piece),
            partial(_placed, piece, entry.position, entry.velocity),
            partial(_components, piece) if contents.components > 1 else None,
        )
        for piece in file.pieces
    )
    massless = frozenset(name for name, count in totals.massless.items() if count)
    return Source(file.counts, id_range, tuple(pieces), components=contents.components, massless=massless)


def _comoving_run(config: Config) -> ComovingRun | None:
    if config.cosmology is None:
        return None
    assert config.box and config.time.start_redshift is not None
    return ComovingRun(1 / (1 + config.time.start_redshift), config.cosmology.hubble_param, config.box.size)


def _doubts(reading: Interpretation, config: Config) -> Iterator[str]:
    contents, units = reading.contents, reading.units
    if contents.periodic and contents.box:
        side = contents.box[0] * units.length
        if not (config.box and math.isclose(side, config.box.size, rel_tol=1e-5)):
            yield f'Its space is periodic. To keep it so, the run needs [box] with size = "{side:.8g} kpc".'
    time, start = units.in_gyr(contents.time), config.time.start
    if contents.names_species and start and not math.isclose(time, start, rel_tol=1e-5):
        yield f"This snapshot is at {time:.6g} Gyr, but time.start is {start:.6g} Gyr."


def _doubts_in_a_universe(file: ParticleFile, totals: Totals, config: Config) -> Iterator[str]:
    assert config.cosmology and config.box
    if not config.gravity.enabled:
        return
    h, kept = config.cosmology.hubble_param, file.pieces[0].kept
    expected = config.cosmology.omega_matter * CRITICAL_DENSITY * h**2 * config.box.size**3
    ratio = sum(totals.masses.values()) / expected
    if "gas" in file.contents.counts.keys() - kept.keys():
        yield (
            "Without the mass of its gas, structure grows too slowly. To keep that mass, replace drop with "
            'species = {gas = "stars"}.'
        )
    elif len(config.initial) == 1 and abs(ratio - 1) > _DENSITY_TOLERANCE:
        yield (
            f"Its particles give the box {ratio:.4g} times the density that omega_matter implies, so "
            "structure grows at another rate than in that universe. Check its units, and what is dropped."
        )
    if file.zoom and not config.gravity.boundary_mass_ratio and not config.gravity.names(BOUNDARY):
        yield (
            "Its boundary particles get the softening of the fine ones. To scale it with their mass, set "
            f"gravity.boundary_mass_ratio = {file.zoom.boundary_mass / file.zoom.fine_mass:.4g}."
        )


def _placed(piece: FilePiece, position: tuple[float, ...], velocity: tuple[float, ...]) -> Particles:
    chosen = piece.select()
    return Particles(
        np.add(chosen.position, position),
        np.add(chosen.velocity, velocity),
        chosen.mass,
        chosen.species,
        chosen.id,
        None if chosen.raw.state is None else chosen.raw.state[chosen.index],
    )


def _components(piece: FilePiece) -> np.ndarray:
    chosen = piece.select()
    return np.zeros(len(piece), int) if chosen.raw.component is None else chosen.raw.component[chosen.index]
