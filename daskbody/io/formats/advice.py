"""The settings and the command that `daskbody info FILE` suggests."""

import shlex
from collections.abc import Collection
from pathlib import Path

from daskbody.io.formats import plausibility
from daskbody.io.formats.contents import GADGET_UNITS
from daskbody.io.formats.interpretation import Interpretation
from daskbody.io.formats.unit_rules import INSIDE_UNITS, missing_units, written


def advice(reading: Interpretation, unusable: Collection[str]) -> list[str]:
    """`unusable` are the species that have to be dropped."""
    if reading.verdict.cosmological:
        return _for_a_universe(reading, unusable)
    contents = reading.contents
    lines = [*entry(contents.path), *_units(reading), *_species(reading, unusable)]
    if reading.verdict.cosmological is None:
        lines.append(
            'cosmological = "?"  # fill in: false for an isolated system; if true, convert it with '
            "--cosmological, or add [cosmology]"
        )
    return lines


def entry(path: Path) -> list[str]:
    return ["[[initial]]", 'kind = "file"', f"path = {_toml_string(str(path.parent.resolve() / path.name))}"]


def units_form(missing: list[str]) -> str:
    form = ", ".join(f'{name} = "? {INSIDE_UNITS[name]}"' for name in missing)
    return f"units = {{{form}}}  # fill in: the file does not state these"


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _units(reading: Interpretation) -> list[str]:
    contents, missing = reading.contents, missing_units(reading.contents)
    if contents.unit_gravity:
        return [units_form(missing) + "; leave out the velocity only if it was written with G = 1"]
    if contents.expansion is None or len(missing) < len(INSIDE_UNITS):
        return [units_form(missing)] if missing else []
    if reading.verdict.cosmological and (fitting := plausibility.fitting_units(contents, reading.survey)):
        return [f"{written(fitting)[0]}  # the file states none; in these its box has the density of its Ω_m"]
    return ['units = "gadget"  # CHECK THIS: the file states no units; these are kpc, 1e10 Msun, km/s']


def _species(reading: Interpretation, unusable: Collection[str]) -> list[str]:
    contents, lines = reading.contents, []
    usable = contents.counts.keys() - set(unusable)
    keep_gas = "gas" in usable and (usable == {"gas"} or reading.verdict.cosmological)
    if keep_gas:
        lines.append(
            'species = {gas = "stars"}  # there is no hydrodynamics, so the gas is made collisionless'
        )
    if drop := [name for name in contents.counts if name in unusable or (name == "gas" and not keep_gas)]:
        other = (
            '  # or keep it, collisionless: species = {gas = "stars"}' if "gas" in usable & {*drop} else ""
        )
        lines.append(f"drop = [{', '.join(map(_toml_string, drop))}]{other}")
    if any(span.no_masses and span.counts.keys() & usable for span in contents.spans):
        lines.append('particle_mass = "? Msun"  # fill in: the file gives no masses; 0 makes tracers')
    return lines


def _for_a_universe(reading: Interpretation, unusable: Collection[str]) -> list[str]:
    contents, expansion = reading.contents, reading.contents.expansion
    assert expansion
    command = f"daskbody convert {shlex.quote(str(contents.path))} -o physical.hdf5"
    command += "".join(f" --drop {shlex.quote(name)}" for name in unusable)
    run = ["[cosmology]"]
    if not expansion.hubble_param:
        run.append('hubble_constant = "? km/s/Mpc"  # fill in: the file does not state it')
    if not (expansion.omega_matter or contents.unit_gravity):
        run.append('omega_matter = "?"  # fill in: the file does not state it')
    if not (contents.box and expansion.hubble_param):
        run += ["[box]", 'size = "? Mpc/h"  # fill in: the comoving side']
    run += [*entry(contents.path), *([] if contents.unit_gravity else _units(reading))]

    if contents.unit_gravity:
        command += ' --units "? kpc, ? Msun"'
    elif missing_units(contents):
        command += " " + written(plausibility.fitting_units(contents, reading.survey) or GADGET_UNITS)[1]
    command += " --hubble-param H" * (expansion.units_hold_h and not expansion.hubble_param)
    has_gas = "gas" in contents.counts.keys() - set(unusable)
    return [
        "To run it in its expanding box:",
        "",
        *run,
        *_species(reading, unusable),
        "",
        'Or turn it into physical units. To cut out one halo, add --centre X,Y,Z --radius "300 kpc".',
        f"  {printable(command)}",
        "",
        *entry(contents.path)[:2],
        'path = "physical.hdf5"',
        *(['species = {gas = "stars"}  # or drop = ["gas"]'] if has_gas else []),
    ]


def _toml_string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
