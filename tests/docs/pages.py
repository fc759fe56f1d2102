"""The README and the pages under docs/, taken apart into prose, blocks and shell commands."""

import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
each_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)

_BLOCK = re.compile(
    r"(?P<mark>^ *<!-- not run: [^\n]+ -->\n+)?^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```$", re.M | re.S
)
_SPELLINGS = {"bash": "sh", "shell": "sh", "console": "sh", "py": "python"}


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    line: int  # of its first line of code
    runs: bool


def blocks(page, *languages):
    text = page.read_text(encoding="utf-8")
    found = [
        Block(
            _SPELLINGS.get(match["language"], match["language"]),
            textwrap.dedent(match["code"]),
            text.count("\n", 0, match.start("code")) + 1,
            not match["mark"],
        )
        for match in _BLOCK.finditer(text)
    ]
    return [block for block in found if block.language in languages]


def pages_with(*languages):
    pages = each_page.args[1]
    chosen = [page for page in pages if blocks(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def lines_of_words(script):
    """Each line as the shell splits it, with operators as words of their own."""
    lines = []
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        lines.append(list(words))
    return [words for words in lines if words]


def is_operator(word):
    return bool(re.fullmatch(r"[();<>|&]+", word))
