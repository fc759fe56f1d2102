"""Whatever the bytes, a reader gives sound particles or an InputError, in bounded memory."""

import struct
import tracemalloc
import warnings

import numpy as np
import pytest
from formats.sample_files import binary_of, gadget_blocks, sample, table_of, table_rows, tipsy_of
from hypothesis import given, settings
from hypothesis import strategies as st

from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.io.formats import Units, describe, open_particles

SMALL = sample(counts=(0, 3, 0, 0, 2, 0), table=(0, 0.5, 0, 0, 0, 0))
SEEDS = {
    "format 1": binary_of(gadget_blocks(SMALL)),
    "format 2": binary_of(gadget_blocks(SMALL, order=">", real="f8"), ">", labelled=True),
    "GADGET-4": binary_of(gadget_blocks(SMALL, header="trees", integer="u8")),
    "TIPSY": tipsy_of(SMALL),
    "table": table_of(table_rows(SMALL)).encode(),
}
UNITS = Units(1.0, 1e10)
TELLING = [
    *(struct.pack(order + "i", n) for order in "<>" for n in (0, 1, 2, 3, 8, 256, -1, 2**31 - 1, -(2**31))),
    *(struct.pack(order + kind, x) for order in "<>" for kind in "fd" for x in (np.nan, np.inf, -1, 1, 3e38)),
    *(b"\n", b",", b'"', b"#", b";", b"e999", b"POS ", b"MASS"),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["overwrite", "overwrite", "overwrite", "insert", "delete"]),
        st.integers(0, 200),
        st.sampled_from(TELLING) | st.binary(min_size=1, max_size=8),
    ),
    min_size=1,
    max_size=3,
)
fuzz = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def read_or_refuse(path, data, units):
    path.write_bytes(data)
    tracemalloc.start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", AccuracyWarning)
            describe(path)
            file = open_particles(path, units=units)
            file.id_range()
            pieces = [piece() for piece in file.pieces]
    except InputError as error:
        assert path.name in str(error)
    else:
        assert 0 < sum(map(len, pieces)) == sum(file.counts.values()) <= len(data) // 14
        for piece in pieces:
            assert np.isfinite([piece.position, piece.velocity]).all() and (piece.mass >= 0).all()
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2e7  # with room for modules that are first imported here


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "fuzzed"


@pytest.mark.parametrize("name", SEEDS)
@fuzz
@given(edits=EDITS)
def test_damaged_file_gives_particles_or_a_clear_error(path, name, edits):
    data = bytearray(SEEDS[name])
    for edit, word, new in edits:
        at = 4 * word % len(data)
        data[at : at + (0 if edit == "insert" else len(new))] = b"" if edit == "delete" else new
    read_or_refuse(path, data, UNITS if name == "TIPSY" else Units(1.0, 1e10, 1.0))


@fuzz
@given(
    start=st.sampled_from([b"", *(seed[:n] for seed in SEEDS.values() for n in (4, 32))]), rest=st.binary()
)
def test_arbitrary_bytes_give_particles_or_a_clear_error(path, start, rest):
    read_or_refuse(path, start + rest, UNITS)


def test_endless_empty_records_are_not_walked(path):
    path.write_bytes(SEEDS["format 1"] + bytes(1_000_000))
    with pytest.raises(InputError, match="more than 1000 records"):
        describe(path)
