"""Any file that daskbody reads, or a sphere of it, as GADGET-style HDF5."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from daskbody.config.cosmology import astropy_cosmology
from daskbody.config.species import BOUNDARY
from daskbody.core.errors import InputError
from daskbody.io.formats import cosmology, export
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.export_header import Header, Universe
from daskbody.io.formats.interpretation import Given, Interpretation
from daskbody.io.formats.particle_file import Choices, ParticleFile, warn_of
from daskbody.io.formats.pieces import Selection
from daskbody.io.formats.spheres import Cut, Sphere, plan_cut
from daskbody.io.formats.totals import Totals, add_up, species_lines, triple


@dataclass(frozen=True)
class ConversionOptions:
    """The options of `daskbody convert`."""

    given: Given = field(default_factory=Given)
    choices: Choices = field(default_factory=Choices)
    time: float | None = None
    redshift: float | None = None
    columns: Sequence[str] | None = None
    sphere: Sphere | None = None
    periodic: bool | None = None
    comoving: bool | None = None  # by default, only a whole snapshot of a comoving store stays so
    overwrite: bool = False


def convert(source: Path, target: Path, request: ConversionOptions) -> str:
    """Write `target`, and say what was done."""
    export.check_target(target, [source], request.overwrite)
    contents = read_contents(source, time=request.time, redshift=request.redshift, columns=request.columns)
    export.check_target(target, contents.paths, request.overwrite)
    reading = Interpretation(contents, request.given)
    universe = _universe(reading) if _stays_comoving(reading, request) else None
    scale = reading.comoving if universe else reading.physical
    periodic = _is_periodic(reading, request.periodic)
    box = np.multiply(reading.box, scale.length) if reading.box else None
    report = _how_it_is_read(reading, request, universe)
    warn_of(contents, reading.doubts)

    zoom = request.choices.zoom(contents) if reading.cosmological else None
    file = ParticleFile.of(contents, request.choices, scale, zoom if universe else None)
    id_range, totals = file.check()
    cut = None
    if request.sphere:
        rate = cosmology.hubble_rate(contents.path, reading.expansion) if reading.cosmological else 0.0
        cut = plan_cut(request.sphere, scale.length, box if periodic else None, rate)
        whole, totals = totals, add_up(_parts(file, cut))
        if periodic is None and box is not None:
            _refuse_a_doubtful_face(file, replace(cut, box=box), whole, totals)
        report += _what_is_kept(source, cut, whole, totals)
        levels = (
            add_up(_parts(ParticleFile.of(contents, request.choices, scale, zoom), cut)) if zoom else totals
        )
        if heavy := levels.counts.get(BOUNDARY):
            report.append(f"It is contaminated by {heavy:,} of the zoom's heavy boundary particles.")

    header = _header(reading, totals, None if cut else box, bool(periodic), universe)
    highest_id = id_range[1] if id_range else sum(file.counts.values())
    plan = export.Export(partial(_parts, file, cut), totals.counts, highest_id, scale.length, header)
    export.write(target, plan, request.overwrite)

    numbers = export.type_numbers(totals.counts)
    units = "comoving kpc/h, 1e10 Msun/h and √a km/s" if universe else "kpc, 1e10 Msun and km/s"
    report.append(f"Wrote {target} at {header.time:.6g} Gyr, in {units}:")
    lines = zip(totals.counts, species_lines(totals, "Msun"), strict=True)
    report += sorted(f"  PartType{numbers[name]}  {line}" for name, line in lines)
    if "gas" in totals.counts:
        report.append("Of the gas, only positions, velocities, masses and ids are kept.")
    return "\n".join(report)


def _stays_comoving(reading: Interpretation, request: ConversionOptions) -> bool:
    contents, given = reading.contents, request.given
    if not reading.cosmological:
        if given.hubble_param is not None or given.omega_matter is not None or request.comoving:
            raise InputError(
                f"{contents.path} is not cosmological, as {reading.verdict.reason}, so --hubble-param, "
                "--omega-matter and --comoving do not apply."
            )
        return False
    if request.comoving and request.sphere:
        raise InputError("A sphere is always in physical units. Leave out --comoving.")
    by_default = contents.format == "daskbody store" and not request.sphere
    return by_default if request.comoving is None else request.comoving


def _universe(reading: Interpretation) -> Universe:
    path, expansion = reading.contents.path, reading.expansion
    if not reading.box or len(set(reading.box)) > 1:
        raise InputError(f"{path} states no cubic box, which a comoving file needs. Leave out --comoving.")
    h = cosmology.hubble_rate(path, replace(expansion, scale_factor=1.0, hubble_rate=None)) / 0.1
    return Universe(
        expansion.scale_factor, h, *cosmology.omegas(path, expansion), expansion.omega_baryon or 0.0
    )


def _is_periodic(reading: Interpretation, told: bool | None) -> bool | None:
    """None where neither the file nor the user says."""
    if told and not reading.box:
        raise InputError(f"{reading.contents.path} states no box size, so --periodic does not apply.")
    if told is not None:
        return told
    return True if reading.cosmological else reading.contents.periodic


def _how_it_is_read(
    reading: Interpretation, request: ConversionOptions, universe: Universe | None
) -> list[str]:
    report = []
    if reading.contents.unit_gravity and not (request.given.units and request.given.units.velocity):
        report.append(
            f"With G = 1, the unit of velocity is {reading.units.velocity:.6g} km/s. If the file was written "
            "in another, give that as the third of --units."
        )
    if not reading.cosmological:
        return report
    expansion = reading.expansion
    if universe:
        return [
            *report,
            f"Kept comoving, with a = {universe.scale_factor:.6g} and h = {universe.hubble_param:g}.",
        ]
    h = f" and h = {expansion.hubble_param:g}" if expansion.units_hold_h and expansion.hubble_param else ""
    report.append(f"Turned into physical units with a = {expansion.scale_factor:.6g}{h}.")
    if not request.sphere:
        report.append("The velocities are peculiar: only a sphere gets the Hubble flow.")
    elif not reading.box:
        report.append("The header gives no box size, so the sphere does not wrap around a periodic face.")
    return report


def _refuse_a_doubtful_face(file: ParticleFile, wrapping: Cut, whole: Totals, kept: Totals) -> None:
    in_box = whole.lowest.min() >= 0 and np.all(whole.highest <= wrapping.box)
    if in_box and (more := add_up(_parts(file, wrapping)).count - kept.count):
        raise InputError(
            f"{file.contents.path} does not say whether its box is periodic. If it is, the sphere holds "
            f"{more:,} more particles, beyond a face. Give --periodic or --not-periodic."
        )


def _what_is_kept(source: Path, cut: Cut, whole: Totals, kept: Totals) -> list[str]:
    sphere = f"{cut.radius:.6g} kpc of {triple(cut.centre)} kpc"
    if not kept.counts:
        raise InputError(
            f"{source} has no particles within {sphere}. They lie between {triple(whole.lowest)} and "
            f"{triple(whole.highest)} kpc. A centre without a unit is in the file's own coordinates."
        )
    flow = f"Added the Hubble flow about the centre, at {1000 * cut.hubble_rate:.6g} km/s/Mpc."
    return [
        *([flow] if cut.hubble_rate else []),
        f"Kept what lies within {sphere}, and moved that point to the origin.",
        f"Its centre of mass moves at {triple(kept.velocity)} km/s.",
    ]


def _header(
    reading: Interpretation, totals: Totals, box: np.ndarray | None, periodic: bool, universe: Universe | None
) -> Header:
    contents = reading.contents
    side = float(box[0]) if box is not None and len(set(box)) == 1 else 0.0
    if universe:
        h = universe.hubble_param
        background = astropy_cosmology(universe.omega_matter, universe.omega_lambda, 100 * h)
        age = float(background.age(1 / universe.scale_factor - 1).to_value("Gyr"))
        return Header(age, side * h, True, None, contents.components, universe)
    # yt miscounts what lies beyond a stated box, and many headers state one that means nothing.
    inside = side > 0 and totals.lowest.min() >= 0 and totals.highest.max() <= side
    return Header(
        time=0.0 if reading.cosmological else reading.units.in_gyr(contents.time),
        box=side if periodic or inside else 0.0,
        periodic=periodic and side > 0,
        extent=None if inside else float(np.abs([totals.lowest, totals.highest]).max()),
        components=contents.components,
    )


def _parts(file: ParticleFile, cut: Cut | None) -> Iterator[Selection]:
    numbered = 0
    for piece in file.pieces:
        part = piece.select()
        if part.id is None:
            part = replace(part, id=np.arange(numbered, numbered + len(piece)))
        numbered += len(piece)
        yield cut(part) if cut else part
