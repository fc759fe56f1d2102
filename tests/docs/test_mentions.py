"""What the pages name exists, also where no test can run it: commands, flags, targets, files, headings."""

import itertools
import re
import tomllib
from pathlib import Path
from urllib.parse import unquote

import typer.main
from docs.pages import ROOT, blocks, each_page, is_operator, lines_of_words, pages_with, prose

import daskbody
from daskbody import examples
from daskbody.cli.app import app
from daskbody.config import load
from daskbody.sweeps.grid import build_manifest

COMMANDS = typer.main.get_command(app).commands
TARGETS = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.M)
FOLDERS = ("benchmarks/", "deploy/", "notebooks/", "tests/", ".ci/")


def commands_in(script):
    for line in lines_of_words(script):
        yield from (list(words) for operator, words in itertools.groupby(line, is_operator) if not operator)


def check_call(arguments):
    if arguments[0] in ("--help", "-h", "--version") or {"--help", "-h"} & set(arguments):
        return
    name, *rest = arguments
    given = COMMANDS[name].make_context(name, rest).params
    if given.get("config") in examples.descriptions() and "$" not in "".join(rest):
        if name == "sweep":
            build_manifest(given["config"], given["over"], given["settings"] or (), None)
        else:
            load(given["config"], given["settings"] or ())


@pages_with("sh")
def test_commands_in_blocks_parse_and_name_real_settings_targets_and_files(page):
    for block in blocks(page, "sh"):
        for words in commands_in(block.code):
            for place, word in enumerate(words[:-1]):
                if Path(word).name == "daskbody" and (place == 0 or words[place - 1] in ("-m", "then", "do")):
                    check_call(words[place + 1 :])
            if words[0] == "make":
                assert {word for word in words[1:] if "=" not in word} <= set(TARGETS), words
            assert [w for w in words if w.startswith(FOLDERS) and not any(ROOT.glob(w.rstrip("/")))] == []


@each_page
def test_commands_in_prose_have_the_flags_that_they_are_given(page):
    for name, rest in re.findall(r"`daskbody ([a-z]+)([^`]*)`", prose(page)):
        flags = {flag for option in COMMANDS[name].params for flag in option.opts} | {"--help", "-h"}
        assert set(re.findall(r"(?<= )--?[a-z][a-z-]*", rest)) <= flags, f"daskbody {name}{rest}"
    assert set(re.findall(r"`make ([a-z]+)", prose(page))) <= set(TARGETS)


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ +(.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_relative_links_lead_to_files_and_headings(page):
    broken = []
    for link in re.findall(r"\]\((?![a-z]+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = (page.parent / name).resolve() if name else page
        if not (target.exists() and target.is_relative_to(ROOT)) or (
            anchor and anchor not in anchors(target)
        ):
            broken.append(link)
    assert broken == []


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\((docs/[\w-]+\.md)", prose(ROOT / "README.md")))
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} - linked == set()


def test_the_tutorial_shows_the_example_that_it_runs():
    (block,) = blocks(ROOT / "docs/tutorial.md", "toml")
    assert tomllib.loads(block.code) == tomllib.loads(examples.read("dwarf"))


def test_the_changelog_and_the_citation_are_of_this_version():
    assert f"\n## {daskbody.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert f"\nversion: {daskbody.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
