import pytest

from daskbody.core.errors import InputError
from daskbody.parsing.text import parse_number, read_text


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    text = 'sigma = "1 cm²/g"\n\nend\n'
    (tmp_path / "file").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "file") == text


def test_binary_and_missing_files_are_named(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="binary: this is a binary file"):
        read_text(tmp_path / "binary")
    with pytest.raises(InputError, match="absent: cannot be read"):
        read_text(tmp_path / "absent")


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1.0D+03", None, 1000),
        ("1,5d-1", None, 0.15),
        ("0.1234-101", None, 0.1234e-101),
        ("−2,5", None, -2.5),
        ("0,125", None, 0.125),
        ("1.234", None, 1.234),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1.234.567", None, 1234567),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("2.5 x 10^-3", None, 0.0025),
        ("-10^3", None, -1000),
    ],
)
def test_numbers_are_read_as_people_write_them(text, decimal, value):
    assert parse_number(text, decimal) == value


@pytest.mark.parametrize("text", ["1,234", "1,2,3", "1.2.3", "", "1e", "0x10", "1-2", "12,34.5", "2^3"])
def test_ambiguous_or_broken_numbers_are_refused(text):
    with pytest.raises(InputError, match=r"ambiguous|not a number"):
        parse_number(text)
