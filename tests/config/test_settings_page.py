"""docs/settings.md against the code."""

import re
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
from pydantic import TypeAdapter

from daskbody.config import Config, load
from daskbody.config.schema import sections_in, tables

PAGE = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")


def rows_on_the_page():
    """Each row's dotted name, default and meaning."""
    table, rows = "", []
    for line in PAGE.splitlines():
        if line.startswith("## "):
            table = "" if line == "## Top level" else line.strip("# `[]") + "."
        if row := re.fullmatch(r"\| `([\w.]+)` \|(.*?)\|(.*)\|", line):
            rows.append((table + row[1], row[2].strip(), row[3]))
    return rows


def settings_in_the_code():
    """Each setting's dotted name and field. A name may belong to several kinds of entry."""
    return [
        (f"{table}.{key}".lstrip("."), field)
        for table, section in tables(Config)
        for key, field in section.model_fields.items()
        if table or not sections_in(field.annotation)
    ]


def choices_in(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices_in(part)]


def test_page_lists_exactly_the_settings_that_exist():
    assert {row[0] for row in rows_on_the_page()} == {setting[0] for setting in settings_in_the_code()}


def test_page_names_every_choice():
    for name, field in settings_in_the_code():
        meaning = " ".join(row[2] for row in rows_on_the_page() if row[0] == name)
        assert [choice for choice in choices_in(field.annotation) if f"`{choice}`" not in meaning] == [], name


def test_page_gives_the_true_defaults():
    for name, field in settings_in_the_code():
        shown = [row[1] for row in rows_on_the_page() if row[0] == name]
        if field.is_required():
            assert "required" in shown, name
        elif isinstance(field.default, str | int | float):
            (typed,) = [
                tomllib.loads(f"value = {text.strip('`')}")["value"] for text in shown if text[:1] == "`"
            ]
            read = TypeAdapter(field.rebuild_annotation()).validate_python(typed)
            assert read == field.default, name


def test_pages_example_is_a_whole_configuration():
    example = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    assert load(tomllib.loads(example)).output_times()[-2:] == pytest.approx([0.9, 1])
