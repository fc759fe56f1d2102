"""GADGET's binary formats and TIPSY."""

import struct

import numpy as np
import pytest
from astropy import constants
from astropy import units as u
from formats.sample_files import assert_holds, binary_of, gadget_blocks, sample, tipsy_of, write_binary

from daskbody.core.errors import InputError
from daskbody.io.formats import Units, open_particles
from daskbody.io.formats.contents import GADGET_UNITS
from daskbody.io.formats.records import Record, find_records


def opened(path, data=None, **options):
    if data is not None:
        path.write_bytes(data)
    file = open_particles(path, units=GADGET_UNITS, **options)
    file.id_range()
    return file


@pytest.mark.parametrize("header", ["classic", "plain", "trees"])
@pytest.mark.parametrize(("real", "integer"), [("f4", "u4"), ("f8", "u4"), ("f4", "u8"), ("f8", "u8")])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("labelled", [False, True])
def test_every_variant_of_gadget_binary_gives_the_same_particles(
    tmp_path, labelled, order, real, integer, header
):
    options = {"labelled": labelled, "order": order, "real": real, "integer": integer, "header": header}
    assert_holds(opened(write_binary(tmp_path / "a.hdf5", sample(), **options)), sample())


def test_gadget4_header_may_have_two_types(tmp_path):
    two = sample(counts=(0, 9), table=(0, 0.5))
    assert_holds(opened(write_binary(tmp_path / "snap", two, header="trees")), two)


def test_gas_data_is_not_taken_for_masses_where_the_header_gives_them_all(tmp_path):
    s = sample(counts=(4, 6, 0, 0, 0, 0), table=(0.5, 2, 0, 0, 0, 0))
    data = binary_of([*gadget_blocks(s), ("U", np.full(4, 77, "f4").tobytes())])
    file = opened(tmp_path / "snap", data, species={"gas": "stars"})
    assert file.pieces[0]().mass.tolist() == [0.5e10] * 4


def test_labelled_blocks_are_found_in_any_order_among_unknown_ones(tmp_path):
    head, position, velocity, ids, mass = gadget_blocks(sample())
    blocks = [head, ("ACCE", velocity[1][::-1]), velocity, ("POT", mass[1][::-1]), mass, ids, position]
    assert_holds(opened(tmp_path / "snap", binary_of(blocks, labelled=True)), sample())


def test_labelled_file_may_lack_ids(tmp_path):
    blocks = [block for block in gadget_blocks(sample()) if block[0] != "ID"]
    assert_holds(opened(tmp_path / "snap", binary_of(blocks, labelled=True)), sample(), ids=False)


@pytest.mark.parametrize(
    ("stranger", "message"),
    [
        (np.ones(10, "u4"), "holds integers"),
        (np.zeros(10, "u4"), "the mass is 0"),
        (np.full(10, -3, "f4"), "the mass is -3"),
        (np.ones(15, "f4"), "masses for 10 particles"),
    ],
)
def test_unlabelled_block_in_the_place_of_the_masses_is_refused(tmp_path, stranger, message):
    blocks = gadget_blocks(sample())
    blocks.insert(4, ("", stranger.tobytes()))
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "snap", binary_of(blocks))


def test_floats_for_all_particles_are_not_read_as_doubles_for_half_of_them(tmp_path):
    s = sample(counts=(0, 6, 6, 0, 0, 0))
    blocks = [*gadget_blocks(s)[:4], ("MASS", s.mass.astype("f4").tobytes())]
    with pytest.raises(InputError, match="6 doubles, or 12 single"):
        opened(tmp_path / "snap", binary_of(blocks))


@pytest.mark.parametrize("labelled", [False, True])
def test_gadget_file_cut_off_at_any_byte_is_refused(tmp_path, labelled):
    data = binary_of(gadget_blocks(sample(counts=(0, 2, 1, 0, 0, 0))), labelled=labelled)
    for size in range(len(data)):
        with pytest.raises(InputError, match="snap"):
            opened(tmp_path / "snap", data[:size])


@pytest.mark.parametrize("count", [8, 2**31 - 1])
def test_header_that_claims_more_than_the_file_holds_is_refused(tmp_path, count):
    path = write_binary(tmp_path / "snap", sample(), counts=(0, count, 5, 0, 3, 0))
    with pytest.raises(InputError, match=f"promises positions for {count + 8:,} particles"):
        opened(path)


def test_record_longer_than_its_marker_can_say_is_found(tmp_path):
    class Huge:
        """Zeros, but for a marker of 12 at the start and the end."""

        size, at = 2**32 + 12 + 8, 0

        def seek(self, offset, whence=0):
            self.at = offset + self.size * (whence == 2)
            return self.at

        def read(self, count):
            return struct.pack("<I", 12 * (self.at in (0, self.size - 4)))

    assert find_records(tmp_path, Huge(), "little") == [Record(4, 2**32 + 12)]


TIPSY = sample(counts=(3, 6, 0, 0, 4, 0), table=(0,) * 6)
TIPSY_UNITS = Units(length=2.0, mass=1e9)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padding", [0, 4])
def test_tipsy_velocity_unit_follows_from_g_being_one(tmp_path, order, padding):
    (tmp_path / "a").write_bytes(tipsy_of(TIPSY, order, padding))
    speed = np.sqrt(constants.G * 1e9 * u.Msun / (2 * u.kpc)).to_value("km/s")
    file = open_particles(tmp_path / "a", units=TIPSY_UNITS, drop=["gas"])
    assert_holds(file, TIPSY[3:], ids=False, scale=(2, 1e9, speed), rtol=1e-8)


def test_a_stated_velocity_unit_wins_over_g_being_one(tmp_path, cli):
    assert_holds(opened(tmp_path / "a", tipsy_of(TIPSY), drop=["gas"]), TIPSY[3:], ids=False)
    assert 'velocity = "? km/s"' in cli("info", tmp_path / "a").stdout


@pytest.mark.parametrize("padding", [0, 4])
@pytest.mark.parametrize("widths", ["ddd", "fdd", "fdf"], ids=["all", "phase space", "positions"])
def test_tipsy_in_double_precision_reads_as_in_single(tmp_path, widths, padding):
    other, position, velocity = widths
    data = tipsy_of(TIPSY, padding=padding)[: 28 + padding]
    for x, v, m, number in zip(TIPSY.position, TIPSY.velocity, TIPSY.mass, TIPSY.type, strict=True):
        rest = [0.125] * {0: 5, 1: 2, 4: 4}[number]
        data += struct.pack(f">{other}3{position}3{velocity}{len(rest)}{other}", m, *x, *v, *rest)
    assert_holds(opened(tmp_path / "a", data, drop=["gas"]), TIPSY[3:], ids=False)


@pytest.mark.parametrize(("real", "integer"), [("f4", "u4"), ("f8", "u8"), ("f4", "u8")])
def test_the_two_id_blocks_of_gizmo_are_passed_over(tmp_path, real, integer):
    blocks = gadget_blocks(sample(), real=real, integer=integer)
    blocks[4:4] = [("", (np.arange(15) % 3).astype(integer).tobytes()), ("", bytes(4 * 15))]
    assert_holds(opened(tmp_path / "snap", binary_of(blocks)), sample())


def test_a_missing_mass_block_matters_only_to_the_types_that_need_it(tmp_path):
    s = sample(counts=(4, 6, 0, 0, 0, 0), table=(0, 2, 0, 0, 0, 0))
    assert_holds(opened(tmp_path / "snap", binary_of(gadget_blocks(s)[:4]), drop=["gas"]), s[4:])


def test_tipsy_file_cut_off_at_any_byte_is_refused(tmp_path):
    data = tipsy_of(TIPSY[2:5])
    for size in range(len(data)):
        (tmp_path / "king").write_bytes(data[:size])
        with pytest.raises(InputError, match="king"):
            open_particles(tmp_path / "king", units=TIPSY_UNITS, drop=["gas"])
