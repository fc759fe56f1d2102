"""What `daskbody info FILE` says."""

import os
import shlex
from pathlib import Path

from daskbody.io.formats.contents import Contents, UnnamedColumns
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.particle_file import ParticleFile
from daskbody.io.formats.species_rules import settle_species
from daskbody.io.formats.totals import add_up, species_lines, triple
from daskbody.io.formats.unit_rules import INSIDE_UNITS, Scale, missing_units, settle_units

_AS_STORED = "in the file's units"


def describe(path: str | os.PathLike[str]) -> str:
    """What a file holds, and the entry that would run it. A file with a bad particle is refused."""
    try:
        contents = read_contents(Path(path))
    except UnnamedColumns as table:
        return _bare_table(Path(path), table.width)
    missing = missing_units(contents)
    scale = None if missing or contents.cosmological else settle_units(contents, None)
    file = ParticleFile.of(contents, settle_species(contents, {}, ()), scale)
    id_range = file.id_range()
    totals = add_up(piece.select() for piece in file.pieces)

    length, mass, speed = INSIDE_UNITS.values() if scale else (_AS_STORED,) * 3
    sides = [side * (scale.length if scale else 1) for side in contents.box or ()]
    facts = {
        "units": _units(contents),
        "time": _time(contents, scale),
        "cosmological": _cosmology(contents),
        "box": f"{triple(sides)} {length}" if sides else "",
        "ids": f"{id_range[0]} to {id_range[1]}" if id_range else "none; the particles are numbered in order",
        "extent": f"{triple(totals.lowest)} to {triple(totals.highest)} {length}",
        "centre of mass": f"{triple(totals.centre)} {length}",
        "mean velocity": f"{triple(totals.velocity)} {speed}",
    }
    files = f", a set of {len(contents.paths)} files" if len(contents.paths) > 1 else ""
    lines = [
        f"{_shown(str(path))}: {contents.format}{files}",
        *(f"  {line}" for line in species_lines(totals, mass)),
        "",
        *(f"  {name:<16}{fact}" for name, fact in facts.items() if fact),
        *(f"  {_shown(note)}" for note in contents.doubts + contents.remarks),
        "",
        *(_conversion(contents, missing) if contents.cosmological else _run(contents, missing)),
    ]
    return "\n".join(lines)


def _bare_table(path: Path, width: int) -> str:
    unknown = ", ".join(['"?"'] * width)
    lines = [
        f"{_shown(str(path))}: text table of {width} columns, without a header",
        "",
        *_entry(path),
        f"columns = [{unknown}]  # fill in: x, y, z, vx, vy, vz, mass; id, species or skip for others",
        _units_form(list(INSIDE_UNITS)),
    ]
    return "\n".join(lines)


def _time(contents: Contents, scale: Scale | None) -> str:
    if contents.cosmological or contents.format == "text table":
        return ""
    return f"{scale.in_gyr(contents.time):.6g} Gyr" if scale else f"{contents.time:.6g} {_AS_STORED}"


def _units(contents: Contents) -> str:
    stated = [
        f"{size:.7g} {unit}" for name, unit in INSIDE_UNITS.items() if (size := getattr(contents.units, name))
    ]
    if not stated:
        return "not stated; G = 1" if contents.unit_gravity else "not stated"
    return ", ".join(stated) + (", before factors of a and h" if contents.cosmological else "")


def _cosmology(contents: Contents) -> str:
    expansion = contents.expansion
    if contents.unit_gravity:
        return "TIPSY has no flag for it; read as physical"
    if expansion is None:
        return ""
    basis = "by its flag" if contents.flagged else "by its time and redshift"
    if not contents.cosmological:
        return f"no, {basis}"
    values = {"a": expansion.scale_factor, "h": expansion.hubble_param, "Omega_m": expansion.omega_matter}
    return f"yes, {basis}: " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items() if value)


def _run(contents: Contents, missing: list[str]) -> list[str]:
    lines = _entry(contents.path)
    if missing and contents.expansion and len(missing) == len(INSIDE_UNITS):
        lines.append(
            'units = "gadget"  # CHECK THIS: the file states no units; these are kpc, 1e10 Msun, km/s'
        )
    elif missing:
        lines.append(_units_form(missing))
    if contents.counts.keys() == {"gas"}:
        lines.append(
            'species = {gas = "stars"}  # there is no hydrodynamics, so the gas is made collisionless'
        )
    elif "gas" in contents.counts:
        lines.append('drop = ["gas"]  # or keep it, collisionless: species = {gas = "stars"}')
    return lines


def _conversion(contents: Contents, missing: list[str]) -> list[str]:
    assert contents.expansion
    command = f"daskbody convert {shlex.quote(str(contents.path))} -o physical.hdf5"
    command += " --units gadget" * bool(missing)
    command += " --hubble-param H" * (contents.expansion.units_hold_h and not contents.expansion.hubble_param)
    advice = ["A run needs physical units. Convert the file first:", f"  {_shown(command)}"]
    if missing:
        advice.append("Check the units: the file states none, and these are kpc/h, 1e10 Msun/h and km/s.")
    advice.append('To cut out one halo, add --centre X,Y,Z --radius "300 kpc". Then run the result:')
    lines = _run(contents, [])
    return [*advice, "", *lines[:2], 'path = "physical.hdf5"', *lines[3:]]


def _entry(path: Path) -> list[str]:
    return ["[[initial]]", 'kind = "file"', f"path = {_toml_string(str(path.parent.resolve() / path.name))}"]


def _units_form(missing: list[str]) -> str:
    form = ", ".join(f'{name} = "? {INSIDE_UNITS[name]}"' for name in missing)
    return f"units = {{{form}}}  # fill in: the file does not state these"


def _toml_string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def _shown(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)
