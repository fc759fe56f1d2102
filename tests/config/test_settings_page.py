"""docs/settings.md against the settings' models."""

import re
import tomllib
from typing import Literal, get_args, get_origin

import pytest
from settings_tables import PAGE, docstrings, updated

from daskbody.config import Config, load
from daskbody.config.fields import Section
from daskbody.config.schema import sections_in, tables

TEXT = PAGE.read_text(encoding="utf-8")


def choices_in(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices_in(part)]


def test_the_page_is_up_to_date():
    assert updated(TEXT) == TEXT, "Run python docs/site/settings_tables.py"


@pytest.mark.parametrize("model", [model for _, model in tables(Config)], ids=lambda model: model.__name__)
def test_every_setting_is_described_with_all_its_choices(model):
    assert f"<!-- settings of {model.__name__} -->" in TEXT
    bases = [base for base in model.__mro__ if issubclass(base, Section)]
    texts = {name: text for base in bases for name, text in docstrings(base).items()}
    for name, field in model.model_fields.items():
        choices = choices_in(field.annotation)
        if not (sections_in(field.annotation) or len(choices) == 1):  # These are the page's headings.
            assert name in texts
            assert [choice for choice in choices if f"`{choice}`" not in texts[name]] == [], name


def test_pages_example_is_a_whole_configuration():
    example = re.search(r"```toml\n(.*?)```", TEXT, re.DOTALL)[1]
    assert load(tomllib.loads(example)).output_times()[-2:] == pytest.approx([0.9, 1])
