"""The notebooks as they are stored. `make docs` runs them."""

import json

import pytest
from docs.pages import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_has_no_outputs_and_can_be_made_small(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    assert "small = False" in "".join(cells[0]["source"])
