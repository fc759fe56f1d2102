"""A table gives the same particles however it was saved, or a message that names the cause."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from formats.sample_files import NAMES, assert_holds, sample, table_of, table_rows

from daskbody.core.errors import InputError
from daskbody.io.formats import Units, open_particles
from daskbody.io.formats.contents import GADGET_UNITS
from daskbody.parsing import table

HEADER, *ROWS = table_rows(sample())
CSV = table_of([HEADER, *ROWS])
COLUMNS = ["id", "x", "y", "z", "vx", "vy", "vz", "mass", "species"]
UNITS_ROW = ["-", "kpc", "kpc", "kpc", "km/s", "km/s", "km/s", "1e10 Msun"]
COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]


def with_header(text):
    return table_of([text.split(","), *ROWS])


VARIANTS = {
    "clean": CSV,
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "code page in a comment": ("# Größe\n" + CSV).encode("cp1252"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "upper case": CSV.upper(),
    "title and comments": "Halo 7, run 2\n\n# z = 0\n" + CSV.replace("\n", "  # a note\n% more\n"),
    "a sentence as long as a row": table_of([HEADER, ["# x is in kpc and m in solar masses"], *ROWS], " "),
    "blank rows": CSV.replace("\n", "\n\n,,,,,,,,\n"),
    "count above": f"{len(ROWS)}\n{CSV}",
    "trailing separators": CSV.replace("\n", ",\n"),
    "Fortran exponents": re.sub(r"e([+-])", r"D\1", CSV),
    "blanks": table_of([HEADER, *ROWS], "   "),
    "header in a comment": "# made by a generator of our own last May\n# " + table_of([HEADER, *ROWS], " "),
    "tabs and decimal commas": table_of([HEADER, *COMMAS], "\t"),
    "blanks and decimal commas": table_of([HEADER, *COMMAS], " "),
    "semicolons and decimal commas": "sep=;\n" + table_of([HEADER, *COMMAS], ";"),
    "quoted decimal commas": table_of([[f'"{cell}"' for cell in row] for row in [HEADER, *COMMAS]]),
    "Markdown": table_of([["", *row, ""] for row in [HEADER, ["---"] * 9, *ROWS]], " | "),
    "row of units": table_of([COLUMNS, UNITS_ROW, *ROWS]),
    "other order, other columns": table_of(
        [["", *HEADER[::-1], "x_error"], *([str(n), *row[::-1], "n/a"] for n, row in enumerate(ROWS))]
    ),
    "units in names": with_header("ID,x_kpc,y/kpc,z (kpc),vx_km_s,v_y (km s^-1),vz_kms,M [1e10 M_sun],type"),
    "types as numbers": CSV.replace("dark_matter", "1").replace("disk", "2.0").replace("stars", "4"),
}


def opened(tmp_path, content, **options):
    path = tmp_path / "halo.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = open_particles(path, **options)
    file.id_range()
    return file


@pytest.mark.parametrize("variant", VARIANTS)
def test_table_reads_as_the_clean_one(tmp_path, monkeypatch, variant):
    monkeypatch.setattr(table, "BLOCK_LINES", 4)
    assert_holds(opened(tmp_path, VARIANTS[variant]), sample())


def test_table_without_a_header_needs_its_columns_and_units(tmp_path):
    bare = "A title\n" + table_of(ROWS, " ")
    with pytest.raises(InputError, match="9 columns and no header"):
        opened(tmp_path, bare)
    with pytest.raises(InputError, match="does not state its units"):
        opened(tmp_path, bare, columns=COLUMNS)
    assert_holds(opened(tmp_path, bare, columns=COLUMNS, units=GADGET_UNITS), sample())


def test_row_of_units_counts_without_a_header(tmp_path):
    assert_holds(opened(tmp_path, "# units: " + table_of([UNITS_ROW, *ROWS]), columns=COLUMNS), sample())


@pytest.mark.parametrize("first", [ROWS[0][:5], ["7", *"abcdefgh"]])
def test_damaged_first_row_is_not_taken_for_a_title(tmp_path, first):
    with pytest.raises(InputError, match="line 1"):
        opened(tmp_path, table_of([first, *ROWS[1:]]), columns=COLUMNS, units=GADGET_UNITS)


def test_each_column_has_its_own_unit_and_the_user_gives_the_rest(tmp_path):
    text = "x[pc] y[kpc] z[Mpc] vx vy vz m id\n1 2 3 4 5 6 7 9007199254740993\n"
    particle = opened(tmp_path, text, units=Units(mass=10, velocity=2)).pieces[0]()
    assert [*particle.position[0], *particle.velocity[0]] == pytest.approx([0.001, 2, 3000, 8, 10, 12], 1e-15)
    assert (particle.mass[0], particle.species, int(particle.id[0])) == (70, "dark_matter", 2**53 + 1)


def changed(row, column, cell):
    rows = [list(each) for each in ROWS]
    rows[row][column] = cell
    return table_of([HEADER, *rows])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed(0, 1, "abc"), 'line 2, column x: "abc" is not a number'),
        (changed(3, 7, ""), "line 5, column mass: the value is missing"),
        (changed(3, 0, "#N/A"), "line 5, column id"),
        (changed(3, 0, "2.5"), "line 5, column id: 2.5 is not a whole number"),
        (changed(3, 2, "1,5"), "line 5: this row has 10 values"),
        (changed(3, 8, "dark_mater"), 'line 5, column species: Did you mean the species "dark_matter"'),
        (CSV[:-50], "line 16: this row has 7 values"),
        ("20\n" + CSV, "count 20, but has 15 rows"),
        (CSV + CSV, "line 17"),
        (table_of([HEADER, *COMMAS]), "If commas mark decimals"),
        (CSV.replace("[kpc]", "[kpc/h]"), "has an h in it"),
        (CSV.replace(" [kpc]", "_kpc/h"), "has an h in it"),
        (CSV.replace("y [kpc]", "y"), "only some of x, y, z"),
        (CSV.replace("vx [km/s]", "vx [kpc]"), "not the unit of a speed"),
        (CSV.replace("vz [km/s]", "speed"), "no column for vz"),
        (CSV.replace("id,", "m,"), "could both be mass"),
        ("x;y;z;vx;vy;vz;mass\n1;2;3;4;5;6;1,500\n", 'line 2, column mass: "1,500" is ambiguous'),
        ("x;y;z;vx;vy;vz;mass\n1;2;3;4;5;6;1.500\n", 'line 2: "1.500" is ambiguous'),
        (",".join(HEADER), "no rows"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "cut off"),
        (CSV.replace("mass [", "weight ["), "no column for mass. These columns are not read: weight"),
    ],
)
def test_fault_in_a_table_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"halo\.csv.*{re.escape(message)}"):
        opened(tmp_path, text, units=GADGET_UNITS)


def test_named_columns_may_not_contradict_the_header(tmp_path):
    with pytest.raises(InputError, match="calls column 2"):
        opened(tmp_path, CSV, columns=["id", "y", "x", *COLUMNS[3:]])


@pytest.mark.parametrize("mass", [2e6, 0])
def test_a_table_without_masses_takes_one_for_all_and_a_plain_name(tmp_path, mass):
    text = table_of([row[:7] for row in [HEADER, *ROWS]])
    particles = opened(tmp_path, text, particle_mass=mass, species="stars").pieces[0]()
    assert particles.mass.tolist() == [mass] * 15 and particles.species == "stars"
    with pytest.raises(InputError, match="Leave out particle_mass"):
        opened(tmp_path, CSV, particle_mass=mass)
    with pytest.raises(InputError, match="holds dark_matter, disk, stars"):
        opened(tmp_path, CSV, species="stars")


@pytest.mark.parametrize("format", ["ascii.ecsv", "fits", "votable", "ascii.ipac", "hdf5"])
def test_astropys_tables_are_read_in_their_own_units(tmp_path, format):
    s, path = sample(), tmp_path / "halo"
    columns = {"id": s.id, "mass": s.mass * 1e10 * u.Msun, "species": np.take(NAMES, s.type)}
    position, velocity = s.position * 1000 * u.pc, s.velocity * u.km / u.s
    if format in ("fits", "votable"):
        columns |= {"position": position, "velocity": velocity}
    else:
        columns |= dict(zip(COLUMNS[1:7], [*position.T, *velocity.T], strict=True))
    options = {"path": "particles", "serialize_meta": True} if format == "hdf5" else {}
    QTable(columns).write(str(path), format=format, **options)
    assert_holds(open_particles(path), s, rtol=1e-15)
    with pytest.raises(InputError, match=r"states a length unit of 0\.001 kpc"):
        open_particles(path, units=GADGET_UNITS)
