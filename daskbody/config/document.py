"""TOML as people type it.

Valid TOML is read as it stands. Where the parser stops, the line is mended if it has only one possible
meaning: a value without its quotes, a word processor's quotes, a title, another language's comment.
"""

import json
import re
import tomllib
from typing import Any

from daskbody.config.model import Config
from daskbody.config.schema import tables
from daskbody.core.errors import InputError
from daskbody.parsing.text import nearest

_CURLY_QUOTES = str.maketrans(dict.fromkeys("“”„", '"') | dict.fromkeys("‘’", "'"))
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009", " ") | dict.fromkeys("\u200b"))
_BARE_VALUE = re.compile(r"""(\s*[\w.-]+\s*=\s*)([^\s"'\[\]{}#=][^"\[\]{}#=]*?)(\s*(?:#.*)?)""")
_WINDOWS_PATH = re.compile(r'"([^"\']*\\[^"\']*)"')
_MOST_MENDS = 1000


def parse_document(text: str) -> dict[str, Any]:
    """The tables of a configuration file."""
    lines = text.split("\n")
    first_fault: dict[int, str] = {}
    for _ in range(_MOST_MENDS):
        try:
            return tomllib.loads("\n".join(lines) + "\n", parse_float=_float)
        except RecursionError:
            raise InputError("Its brackets are nested too deeply for a configuration.") from None
        except ValueError as error:
            reason, _, where = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", where)
        if not found:
            raise InputError(f"This is not valid TOML: {reason}. Is a bracket or quote left open?")
        row = min(int(found[1]), len(lines)) - 1
        mended = _mend(lines[row], lines[:row])
        first_fault.setdefault(row, f"line {row + 1}, `{lines[row].strip()[:80]}`: {_advice(reason)}")
        if mended == lines[row]:
            break
        lines[row] = mended
    raise InputError(first_fault[row])


def parse_value(text: str) -> Any:
    """The value of an override: TOML where it is that, and else the text as it stands."""
    text = text.strip()
    try:
        (value,) = tomllib.loads(f"value = {text}", parse_float=_float).values()
    except (ValueError, RecursionError):
        # The shell has often taken the quotes out of a list or a table.
        parts = [part.strip() for part in text[1:-1].split(",")]
        if text.startswith("[") and text.endswith("]") and not re.search(r"\d,\d+ *[A-Za-z]|[\[{]", text[1:]):
            return [parse_value(part) for part in parts]
        if text.startswith("{") and text.endswith("}") and all(part.count("=") == 1 for part in parts):
            return {part.split("=")[0].strip(): parse_value(part.split("=")[1]) for part in parts}
        return text
    return value if "#" not in text or text[0] in "\"'[{" else text


def _float(text: str) -> float | str:
    # As text, 100.000 can be refused where a count is due, and read as 100.0 elsewhere.
    return text if text.endswith(".000") else float(text)


def _mend(line: str, before: list[str]) -> str:
    tidy = line.translate(_CURLY_QUOTES).translate(_ODD_SPACES)
    if tidy != line:
        return tidy
    if re.match(r"\s*(;|//|%|!|```)", line) or _is_title(line, before):
        return ""
    if bare := _BARE_VALUE.fullmatch(line):
        return bare[1] + json.dumps(bare[2], ensure_ascii=False) + bare[3]
    return _WINDOWS_PATH.sub(r"'\1'", line)


def _is_title(line: str, before: list[str]) -> bool:
    """Words above the first setting, unless they look like a setting that lost its equals sign."""
    if any(earlier.strip() and not earlier.lstrip().startswith("#") for earlier in before):
        return False
    if re.search(r"[=\[\]{}]", line):
        return False
    words = re.findall(r"\w+", line)
    settings = [key for _, section in tables(Config) for key in section.model_fields]
    return not (words and len(words) <= 3 and nearest(words[0], settings))


def _advice(reason: str) -> str:
    if re.search("overwrite|twice|immutable|redefine", reason):
        return "This is given twice. Keep one; only [[initial]] and [[external]] repeat, in double brackets."
    return f'This is not valid TOML: {reason}. A line is a [table] or a setting, such as end = "1 Gyr".'
