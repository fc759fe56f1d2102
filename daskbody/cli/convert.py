"""`daskbody convert`: another code's file or a store's snapshot as GADGET-style HDF5."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daskbody.core.errors import InputError

if TYPE_CHECKING:
    from daskbody.io.formats import Units
    from daskbody.io.formats.spheres import Sphere


def _option(*names: str, metavar: str | None = None, help: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A store, or a file of particles.")],
    output: Annotated[str, _option("--output", "-o", metavar="FILE", help="The HDF5 file to write.")],
    time: Annotated[
        str | None,
        _option("--time", metavar="TIME", help='A store\'s snapshot, such as "2 Gyr"; the last if absent.'),
    ] = None,
    redshift: Annotated[
        float | None, _option("--redshift", metavar="Z", help="A cosmological store's snapshot.")
    ] = None,
    units: Annotated[
        str | None,
        _option(
            "--units",
            metavar="UNITS",
            help='If the file states none: gadget, or three as in "Mpc, 1e10 Msun, km/s".',
        ),
    ] = None,
    centre: Annotated[
        str | None,
        _option(
            "--centre",
            "--center",
            metavar="X,Y,Z",
            help='Of a sphere: as the file stores positions, or physical with a unit, as "1,2,3 Mpc".',
        ),
    ] = None,
    radius: Annotated[
        str | None,
        _option("--radius", metavar="LENGTH", help='The sphere\'s physical radius, such as "300 kpc".'),
    ] = None,
    periodic: Annotated[
        bool | None,
        _option("--periodic/--not-periodic", help="Whether the sphere wraps, if the file does not say."),
    ] = None,
    comoving: Annotated[
        bool | None,
        _option("--comoving/--physical", help="Only a whole cosmological store stays comoving by default."),
    ] = None,
    drop: Annotated[
        list[str] | None, _option("--drop", metavar="SPECIES", help="Leave out a species. Can be repeated.")
    ] = None,
    species: Annotated[
        list[str] | None,
        _option(
            "--species", metavar="OLD=NEW", help="Rename a species, or name the only one. Can be repeated."
        ),
    ] = None,
    particle_mass: Annotated[
        str | None,
        _option("--particle-mass", metavar="MASS", help='If the file gives none, such as "1e6 Msun".'),
    ] = None,
    columns: Annotated[
        str | None,
        _option("--columns", metavar="NAMES", help="Of a table without a header: x,y,z,vx,vy,vz,mass."),
    ] = None,
    renumber: Annotated[bool, _option("--renumber", help="Ignore the file's ids.")] = False,
    cosmological: Annotated[
        bool | None,
        _option("--cosmological/--not-cosmological", help="For a file with no flag, whose header misleads."),
    ] = None,
    hubble_param: Annotated[
        float | None, _option("--hubble-param", metavar="H", help="h, if a cosmological file lacks it.")
    ] = None,
    omega_matter: Annotated[
        float | None,
        _option("--omega-matter", metavar="OMEGA", help="Of a flat universe, if the file lacks it."),
    ] = None,
    overwrite: Annotated[bool, _option("--overwrite", help="Replace the output if it exists.")] = False,
) -> None:
    """Write a snapshot or another code's file as GADGET-style HDF5.

    The output is in kpc, 1e10 Msun and km/s. A sphere cut out of a cosmological file gets the Hubble flow.
    """
    from daskbody.config.fields import absolute_path
    from daskbody.io.formats.conversion import ConversionOptions, convert
    from daskbody.io.formats.interpretation import Given
    from daskbody.io.formats.particle_file import Choices

    if redshift is not None and (time is not None or not redshift > -1):
        raise InputError("--redshift needs a number above -1, and takes the place of --time.")
    request = ConversionOptions(
        Given(None if units is None else _units(units), cosmological, hubble_param, omega_matter),
        Choices(
            species=_species(species or []),
            drop=[name.strip() for names in drop or () for name in names.split(",")],
            renumber=renumber,
            particle_mass=None
            if particle_mass is None
            else _quantity("--particle-mass", particle_mass, "mass"),
        ),
        time=None if time is None else _quantity("--time", time, "time"),
        redshift=redshift,
        columns=None if columns is None else [name.strip() for name in columns.split(",")],
        periodic=periodic,
        comoving=comoving,
        sphere=_sphere(centre, radius),
        overwrite=overwrite,
    )
    print(convert(Path(absolute_path(source, Path())), Path(absolute_path(output, Path())), request))


def _quantity(option: str, text: str, dimension: str, *, bare_unit: bool = False) -> float:
    from daskbody.config.file_entry import unit_size
    from daskbody.parsing import units

    read_unit = unit_size if option == "--units" else units.factor
    try:
        value = read_unit(text, dimension) if bare_unit else units.parse(text, dimension)
    except InputError as error:
        raise InputError(f'{option} "{text}": {error}') from None
    if value < 0 or (value == 0 and option not in ("--time", "--particle-mass")):
        raise InputError(f'{option} "{text}": This needs a positive value.')
    return value


def _species(names: list[str]) -> str | dict[str, str]:
    if len(names) == 1 and "=" not in names[0]:
        return names[0]
    if any(pair.count("=") != 1 for pair in names):
        raise InputError(f"--species {' '.join(names)}: write OLD=NEW, such as gas=stars.")
    return {old.strip(): new for old, new in (pair.split("=") for pair in names)}


def _units(text: str) -> "Units":
    from daskbody.io.formats.contents import GADGET_UNITS, Units

    if text.strip().lower() == "gadget":
        return GADGET_UNITS
    parts = [part.strip() for part in text.split(",")]
    if len(parts) not in (2, 3):
        raise InputError(
            f'--units "{text}": Write gadget, or the units of length, mass and velocity, such as '
            '"1 kpc, 1e10 Msun, 1 km/s". TIPSY with G = 1 needs only the first two.'
        )
    sizes = zip(parts, ("length", "mass", "velocity"), strict=False)
    return Units(*(_quantity("--units", part, dimension, bare_unit=True) for part, dimension in sizes))


def _sphere(centre: str | None, radius: str | None) -> "Sphere | None":
    from daskbody.io.formats.spheres import Sphere
    from daskbody.parsing.text import plain

    if centre is None and radius is None:
        return None
    if centre is None or radius is None:
        raise InputError('A sphere needs both options, such as --centre 1500,1400,1450 --radius "300 kpc".')
    # Each number may have its own unit, or the last may have one for all.
    coordinate = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?) *([^\W\d][^,\s]*)?"
    match = re.fullmatch(r"(?: *, *| +)".join([coordinate] * 3), plain(centre).strip("()[] "))
    if match is None or ((match[2] or match[4]) and not (match[2] and match[4] and match[6])):
        raise InputError(
            f'--centre "{centre}": Write three numbers as the file stores positions, such as 1500,1400,1450, '
            'or a physical position with its unit, such as "1.5,1.4,1.45 Mpc".'
        )
    sizes = [
        _quantity("--centre", match[n] or match[6], "length", bare_unit=True) if match[6] else 1
        for n in (2, 4, 6)
    ]
    position = tuple(float(match[n]) * size for n, size in zip((1, 3, 5), sizes, strict=True))
    return Sphere(position, _quantity("--radius", radius, "length"), centre_is_physical=bool(match[6]))
