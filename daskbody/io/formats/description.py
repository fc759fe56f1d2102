"""What `daskbody info FILE` says."""

import os
from pathlib import Path

from daskbody.config.file_entry import PerH
from daskbody.config.species import BOUNDARY, DARK_MATTER
from daskbody.core.errors import InputError
from daskbody.io.formats.advice import advice, entry, printable, units_form
from daskbody.io.formats.contents import Contents, UnnamedColumns
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.interpretation import Interpretation
from daskbody.io.formats.particle_file import Choices, ParticleFile
from daskbody.io.formats.totals import Totals, species_lines, triple
from daskbody.io.formats.unit_rules import INSIDE_UNITS, Scale, missing_units, shown

_AS_STORED = "in the file's units"


def describe(path: str | os.PathLike[str]) -> str:
    """What a file holds, how it is read and why, and the entry that would run it.

    A file with a bad particle is refused, unless dropping another species than dark matter mends it.
    """
    try:
        contents = read_contents(Path(path))
    except UnnamedColumns as table:
        return _bare_table(Path(path), table.width)
    reading = Interpretation(contents)
    holds_h = PerH in (type(contents.units.length), type(contents.units.mass))
    is_plain = reading.verdict.cosmological is False and not (missing_units(contents) or holds_h)
    scale = reading.units if is_plain else None
    faults: dict[str, str] = {}
    try:
        id_range, totals = _checked(contents, scale, faults)
    except InputError:
        faults = _faults(contents, scale)
        id_range, totals = _checked(contents, scale, faults)

    length, mass, speed = INSIDE_UNITS.values() if scale else (_AS_STORED,) * 3
    sides = [side * (scale.length if scale else 1) for side in reading.box or ()]
    facts = {
        "units": _units(reading),
        "time": _time(reading, scale),
        "cosmological": _cosmology(reading),
        "zoom": _zoom(reading, faults),
        "box": f"{triple(sides)} {length}{', periodic' * bool(contents.periodic)}" if sides else "",
        "ids": f"{id_range[0]} to {id_range[1]}" if id_range else "none; the particles are numbered in order",
        "extent": f"{triple(totals.lowest)} to {triple(totals.highest)} {length}",
        "centre of mass": f"{triple(totals.centre)} {length}",
        "mean velocity": f"{triple(totals.velocity)} {speed}",
    }
    files = f", a set of {len(contents.paths)} files" if len(contents.paths) > 1 else ""
    unusable = [*faults, *(["gas"] if totals.masses.get("gas") == 0 and len(totals.counts) > 1 else [])]
    lines = [
        f"{printable(str(path))}: {contents.format}{files}",
        *(f"  {line}" for line in species_lines(totals, mass)),
        *(printable(f"  {name} cannot be used: {fault}") for name, fault in faults.items()),
        "",
        *(f"  {name:<16}{fact}" for name, fact in facts.items() if fact),
        *(f"  {printable(note)}" for note in reading.doubts + contents.remarks),
        "",
        *advice(reading, unusable),
    ]
    return "\n".join(lines)


def _checked(
    contents: Contents, scale: Scale | None, dropped: dict[str, str]
) -> tuple[tuple[int, int] | None, Totals]:
    kept = [span for span in contents.spans if span.counts.keys() - dropped.keys()]
    choices = Choices(drop=list(dropped), particle_mass=0.0 if any(span.no_masses for span in kept) else None)
    return ParticleFile.of(contents, choices, scale).check()


def _faults(contents: Contents, scale: Scale | None) -> dict[str, str]:
    """What is wrong with each species on its own. A fault that leaves nothing to describe is raised."""
    faults = {}
    if any(span.has_ids and DARK_MATTER in span.counts for span in contents.spans):
        without = (name for span in contents.spans if not span.has_ids for name in span.counts)
        faults = dict.fromkeys(without, "it has no ids. To keep it, set renumber = true.")
    for name in contents.counts:
        try:
            _checked(contents, scale, dict.fromkeys(contents.counts.keys() - {name}, ""))
        except InputError as fault:
            faults[name] = str(fault)
            if name == DARK_MATTER or len(faults) == len(contents.counts):
                raise
    return faults


def _bare_table(path: Path, width: int) -> str:
    unknown = ", ".join(['"?"'] * width)
    lines = [
        f"{printable(str(path))}: text table of {width} columns, without a header",
        "",
        *entry(path),
        f"columns = [{unknown}]  # fill in: x, y, z, vx, vy, vz, mass; id, species or skip for others",
        units_form(list(INSIDE_UNITS)),
    ]
    return "\n".join(lines)


def _time(reading: Interpretation, scale: Scale | None) -> str:
    contents = reading.contents
    if reading.verdict.cosmological or contents.is_table:
        return ""
    return f"{scale.in_gyr(contents.time):.6g} Gyr" if scale else f"{contents.time:.6g} {_AS_STORED}"


def _units(reading: Interpretation) -> str:
    units = reading.contents.units
    stated = [shown(size, name) for name in INSIDE_UNITS if (size := getattr(units, name))]
    if not stated:
        return "not stated"
    factors = ", before factors of a and h" if reading.verdict.cosmological else ""
    return f"{', '.join(stated)}{factors}, as the file states"


def _cosmology(reading: Interpretation) -> str:
    verdict = reading.verdict
    if reading.contents.expansion is None:
        return ""
    if not verdict.cosmological:
        return f"{'no, as' if verdict.cosmological is False else 'not clear:'} {verdict.reason}"
    expansion = reading.expansion
    values = {"a": expansion.scale_factor, "h": expansion.hubble_param, "Omega_m": expansion.omega_matter}
    stated = ", ".join(f"{name} = {value:.6g}" for name, value in values.items() if value)
    per_h = "/h" * expansion.units_hold_h
    length, velocity = (
        {0: "", 0.5: " √a", 1: " a"}.get(power, f" a^{power:g}")
        for power in (expansion.length_power, expansion.velocity_power)
    )
    factors = f"length = x{length}{per_h}, mass = m{per_h}, peculiar velocity = v{velocity}"
    return f"yes, as {verdict.reason}: {stated}\n  {'factors':<16}{factors}"


def _zoom(reading: Interpretation, faults: dict[str, str]) -> str:
    zoom = Choices(drop=list(faults)).zoom(reading.contents) if reading.verdict.cosmological else None
    if zoom is None:
        return ""
    return (
        f"a cosmological run has {zoom.counts[DARK_MATTER]:,} {DARK_MATTER} and {zoom.counts[BOUNDARY]:,} "
        f"{BOUNDARY} particles, at least {zoom.boundary_mass / zoom.fine_mass:.3g} times as heavy"
    )
