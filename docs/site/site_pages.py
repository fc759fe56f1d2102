"""A Sphinx extension that makes a site of pages which are written for GitHub."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

_LINK = re.compile(r"\[([^\]]+)\]\(([^):#]+)\)")  # to a file or a folder of the checkout
_API = "docs/site/api"  # needs Sphinx, so the README cannot link it


def contents(readme: str, pages: set[str]) -> str:
    """The site's table of contents: a part for each row of the README's table of the manual."""
    parts: dict[str, list[str]] = {}
    left = pages - {"README"}
    for caption, cell in re.findall(r"^\| (.+?) \| (\[.+) \|$", readme.partition("## Manual")[2], re.M):
        names = [str(Path(target).with_suffix("")) for _, target in _LINK.findall(cell)]
        if "docs/python" in names:
            names.insert(names.index("docs/python") + 1, _API)
        parts[caption] = names
        left -= set(names)
    parts["More"] = sorted(left)
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}\n", *names, "```\n"])
        for caption, names in parts.items()
        if names
    )


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    folder = (app.srcdir / name).parent
    # A site cannot show a folder, so only the words of such a link stay.
    source[0] = _LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], source[0])
    if name == app.config.root_doc:
        source[0] += contents(source[0], app.env.found_docs)


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if not error and app.builder.format == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt)
    app.connect("build-finished", _add_index)
