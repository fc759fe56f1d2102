"""What a file says of its universe. It completes and checks the settings of a cosmological run."""

import math
from pathlib import Path

from daskbody.config.cosmology import StatedCosmology
from daskbody.config.file_entry import FileEntry, PerH
from daskbody.core.errors import InputError
from daskbody.io.formats import cosmology
from daskbody.io.formats.contents import Units
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.interpretation import ComovingRun, Given, Interpretation
from daskbody.io.formats.particle_file import Choices
from daskbody.io.formats.zooms import Zoom


def interpretation_of(entry: FileEntry, run: ComovingRun | None) -> Interpretation:
    contents = read_contents(
        Path(entry.path), time=entry.time, redshift=entry.redshift, columns=entry.columns
    )
    units = Units(entry.units.length, entry.units.mass, entry.units.velocity) if entry.units else None
    return Interpretation(contents, Given(units, entry.cosmological), run)


def choices_of(entry: FileEntry) -> Choices:
    return Choices(entry.species or {}, entry.drop, entry.renumber, entry.particle_mass)


def stated_by_file(entry: FileEntry) -> StatedCosmology | None:
    """None if the file is not cosmological. This needs no setting beyond the entry."""
    reading = interpretation_of(entry, ComovingRun())
    reading.refuse_another_kind_of_run()
    return statement(reading, choices_of(entry).zoom(reading.contents)) if reading.cosmological else None


def statement(reading: Interpretation, zoom: Zoom | None) -> StatedCosmology:
    """Of a cosmological file."""
    origin, ratio = str(reading.contents.path), zoom.boundary_mass / zoom.fine_mass if zoom else None
    if reading.contents.expansion is None:
        return StatedCosmology(origin, boundary_mass_ratio=ratio)
    expansion = reading.expansion
    today = cosmology.hubble_today(expansion)
    return StatedCosmology(
        origin=origin,
        scale_factor=expansion.scale_factor,
        box_size=_box_size(reading),
        hubble_param=today and today / 0.1,
        omega_matter=expansion.omega_matter,
        omega_lambda=expansion.omega_lambda,
        boundary_mass_ratio=ratio,
    )


def _box_size(reading: Interpretation) -> float | None:
    """In comoving kpc; None where only the run's settings can give its unit or h."""
    contents, box, given = reading.contents, reading.box, reading.given.units or Units()
    if box is None or (contents.unit_gravity and not (given.length and given.mass)):
        return None
    if not math.isclose(min(box), max(box), rel_tol=1e-6):
        raise InputError(f"{contents.path} has a box of {box}, and a cosmological run needs a cube.")
    holds_h = reading.expansion.units_hold_h or isinstance(reading.units.length, PerH)
    return None if holds_h and not reading.hubble_param else box[0] * reading.comoving.length
