"""The notebooks as they are stored. `make docs` runs them."""

import json

import pytest
from docs.pages import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_is_stored_without_outputs_and_at_its_full_size(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    assert "small = True" not in "".join(cells[0]["source"])
