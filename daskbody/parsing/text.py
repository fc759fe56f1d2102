"""Text as people type and save it: encodings, line ends, numbers and near misses."""

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from daskbody.core.errors import InputError

# UTF-32's marks come first because its little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\ufeff")
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII)
_POWER_OF_TEN = re.compile(r"(?:(.*[\d.]) *[x×*·] *|([+-]?))10 *(?:\^|\*\*) *[{(]?([+-]?\d+)[})]?")


def encoding_of(start: bytes) -> str:
    """The encoding of a text that starts with these bytes; UTF-8 unless they say otherwise."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of plain characters.
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def read_text(path: str | os.PathLike[str]) -> str:
    """A text file's content, without a byte-order mark and with "\\n" for every line end.

    A byte that is not UTF-8 becomes U+FFFD, as its code page cannot be known. It does no harm in a
    comment, and no number, unit or name accepts it.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    text = data.decode(encoding_of(data), errors="replace").rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, and a text file is needed here.")
    return re.sub(r"\r*\n|\r", "\n", text)


def plain(text: str) -> str:
    """Undo a word processor's minus signs, spaces and superscripts."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
    return text.translate(_TYPOGRAPHY).strip()


def plain_number(text: str, decimal: str | None = None) -> str:
    """A number respelt for Python. `decimal` is "." or ",", if the context tells which is in use."""
    number = plain(text).lower()
    if power := _POWER_OF_TEN.fullmatch(number):
        number = f"{power[1] or power[2] + '1'}e{power[3]}"
    number = re.sub(r"(?<=[\d.,])d(?=[+-]?\d)", "e", number)
    # Fortran leaves out the letter before an exponent of three digits.
    number = re.sub(r"^([+-]?\d?\.\d+)([+-]\d{3})$", r"\1e\2", number)
    number = re.sub(r"(?<=\d)_(?=\d)", "", number)
    if decimal is None and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(
            f'"{text.strip()}" is ambiguous, as its comma may mark decimals or thousands. '
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    separators = {None: " '’,.", ".": " '’,", ",": " '’."}[decimal]
    grouped = re.fullmatch(rf"([+-]?[1-9]\d{{0,2}}([{separators}])\d{{3}}(?:\2\d{{3}})*)([.,]\d*)?", number)
    if grouped and not (grouped[3] or "").startswith(grouped[2]):
        is_decimal_point = decimal is None and grouped[2] == "." and not grouped[3] and number.count(".") == 1
        if not is_decimal_point:
            number = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if decimal != ".":
        number = number.replace(",", ".")
    if not _PLAIN.fullmatch(number):
        raise InputError(f'"{text.strip()}" is not a number. Write it like 1500, 1.5e3 or 0.25.')
    return number


def parse_number(text: str, decimal: str | None = None) -> float:
    """The value of 1.5e3, 1.5D+03, 1500,0 or 1.5×10³. NaN and infinity pass; the caller judges them."""
    return float(plain_number(text, decimal))


def plain_name(text: str) -> str:
    """A name in lower case with underscores, so that "Scale-Radius" is scale_radius."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", plain(text)).lower())


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelt or shortened word most likely means."""
    by_name = {choice.lower(): choice for choice in choices}
    word = word.lower()
    close = difflib.get_close_matches(word, by_name, n=1, cutoff=0.7)
    close += [name for name in by_name if min(len(word), len(name)) > 2 and (word in name or name in word)]
    return by_name[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the likeliest choice, if there is one, and one that lists them all."""
    choices = list(choices)
    guess = nearest(word, choices)
    return (f'Did you mean "{guess}"? ' if guess else "") + f"The choices are {', '.join(choices)}."
