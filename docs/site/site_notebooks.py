"""A Sphinx extension that runs the long notebooks at their small size, and checks that all draw a picture."""

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

NOTE = """\
```{note}
The output below is from a quick trial, so its curves are noisy. The notebook is `%s.ipynb` in the checkout,
where it has `small = False`.
```"""


def _make_small(app: Sphinx, name: str, source: list[str]) -> None:
    if name.startswith("notebooks/") and "small = False" in source[0] and not app.config.full_notebooks:
        notebook = nbformat.reads(source[0].replace("small = False", "small = True"), as_version=4)
        notebook.cells[0].source += f"\n\n{NOTE % name}"
        source[0] = nbformat.writes(notebook)


def _require_picture(app: Sphinx, doctree: nodes.document) -> None:
    name = app.env.docname
    outputs = (node.get("mime_type") for node in doctree.findall(nodes.container))
    if name.startswith("notebooks/") and "image/png" not in outputs:
        logging.getLogger(__name__).warning("The notebook drew no picture.", location=name)


def setup(app: Sphinx) -> None:
    app.add_config_value("full_notebooks", False, "env")
    app.connect("source-read", _make_small)
    app.connect("doctree-read", _require_picture)
