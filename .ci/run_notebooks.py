"""Execute the notebooks at their small size, each in an empty folder.

With --keep FOLDER, the executed copies are saved there.
"""

import argparse
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
FULL, SMALL = "small = False", "small = True"


def execute(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if any(cell.outputs for cell in cells):
        raise SystemExit(f"{path.name} has stored outputs. Clear them.")
    if FULL not in cells[0].source:
        raise SystemExit(f"The first cell of {path.name} must set `{FULL}`.")
    cells[0].source = cells[0].source.replace(FULL, SMALL)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["IPYTHONDIR"] = f"{folder}/.ipython"
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    if not any("image/png" in output.get("data", ()) for cell in cells for output in cell.outputs):
        raise SystemExit(f"{path.name} drew no picture.")
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(NOTEBOOKS.glob("*.ipynb")))
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    for path in arguments.notebooks:
        notebook = execute(path)
        if arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, arguments.keep / path.name)
        print(f"{path.name} ran.", flush=True)


if __name__ == "__main__":
    main()
