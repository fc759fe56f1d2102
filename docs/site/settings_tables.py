"""Write the tables of docs/settings.md from the settings' models: python docs/site/settings_tables.py

A row's meaning is the docstring under the field. If that ends in "Default: ….", those words stand in place of
the field's own default, which may be None until other settings decide it.
"""

import ast
import inspect
import json
import re
from itertools import pairwise
from pathlib import Path

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from daskbody.config import Config
from daskbody.config.fields import Section
from daskbody.config.schema import tables

PAGE = Path(__file__).resolve().parents[1] / "settings.md"
_TABLE = re.compile(r"^(<!-- settings of (\w+) -->\n\n)(?:\|.*\n)+", re.M)


def docstrings(model: type) -> dict[str, str]:
    """Of the fields that this class itself declares. Python does not keep them, so the source is read."""
    (definition,) = ast.parse(inspect.getsource(model)).body
    return {
        field.target.id: " ".join(text.value.value.split())
        for field, text in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, ()):
        return ""
    typed = TypeAdapter(field.rebuild_annotation()).dump_python(field.default, mode="json")
    return f"`{json.dumps(typed)}`"


def _row(name: str, field: FieldInfo, docstring: str) -> str:
    meaning, _, default = docstring.replace("|", r"\|").partition(" Default: ")
    return f"| `{name}` | {default.removesuffix('.') or _default(field)} | {meaning} |\n"


def updated(page: str) -> str:
    """The page with a new table under each mark. A base class's settings stand in its first table only."""
    models = {model.__name__: model for _, model in tables(Config)}
    shown: set[type] = set()

    def table(mark: re.Match[str]) -> str:
        model = models[mark[2]]
        owners = [base for base in reversed(model.__mro__) if issubclass(base, Section) and base not in shown]
        shown.update(owners)
        texts = {name: text for owner in owners for name, text in docstrings(owner).items()}
        rows = (_row(name, model.model_fields[name], text) for name, text in texts.items())
        return f"{mark[1]}| setting | default | meaning |\n| --- | --- | --- |\n{''.join(rows)}"

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
