"""Sphinx's settings for `make docs`. The source folder is the checkout, so links work as on GitHub."""

import sys
from pathlib import Path
from types import ModuleType

import daskbody
from daskbody.analysis.accessor import NBody

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE))

project, release = "daskbody", daskbody.__version__
copyright = "the daskbody developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "myst_nb",
    "sphinx_copybutton",
    "sphinxcontrib.mermaid",
    "site_pages",
    "site_notebooks",
]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/site/api.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/*.zarr", "**/*.sweep", "*.zarr", "*.sweep"]  # not even searched
smartquotes_action = "D"  # Dashes only: readers copy straight quotes, as in "1 kpc".

myst_heading_anchors = 4
myst_fence_as_directive = ["mermaid"]

default_role = "literal"  # as in Markdown
# The accessor's class is private, so it is documented under the name by which users reach it.
sys.modules["ds"] = ModuleType("ds")
sys.modules["ds"].nbody = type("nbody", (), {**vars(NBody), "__module__": "ds"})
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Most arguments take many types, which the docstrings name.
toc_object_entries_show_parents = "hide"

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_timeout = 1800
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True

html_theme = "pydata_sphinx_theme"
html_title = f"daskbody {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_sourcelink = False
templates_path = ["templates"]
html_sidebars = {"**": ["contents"]}
html_context = {"default_mode": "auto"}
html_theme_options = {"navbar_center": [], "footer_end": [], "show_toc_level": 2}

mermaid_fullscreen = False
mermaid_height = "auto"
# `make docs` fetches Mermaid where npm is installed. Without that copy, the reader's browser does.
if (_mermaid := HERE.parents[1] / "build/mermaid/mermaid.esm.min.mjs").exists():
    html_static_path.append(str(_mermaid.parent))
    mermaid_use_local = _mermaid.name
