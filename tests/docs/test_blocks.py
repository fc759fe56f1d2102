"""What the pages tell a reader to type works. docs/development.md gives the rules for their blocks."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from docs.pages import blocks, is_operator, lines_of_words, pages_with

from daskbody import examples
from daskbody.config import load

FEWER = 50  # times fewer particles in the bundled examples


@pytest.fixture
def small_examples(monkeypatch):
    def smaller(match):
        count = max(int(match[1]) // FEWER, 200)
        return f"particles = {round(count ** (1 / 3)) ** 3 if 'lpt' in match.string else count}"  # a lattice

    read = examples.read
    monkeypatch.setattr(examples, "read", lambda name: re.sub(r"particles = ([\d_]+)", smaller, read(name)))


def run_script(script, cli):
    """Plain daskbody commands run in this process, which saves each of them seconds. Bash runs the rest."""
    commands = [
        (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        for words in lines_of_words(script)
    ]
    if "$" in script or any(words[0] != "daskbody" or any(map(is_operator, words)) for words, _ in commands):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script], env=os.environ | {"PATH": path}, check=True
        )
        return
    for words, target in commands:
        outcome = cli(*words[1:])
        assert outcome.status == 0, f"{' '.join(words)}\n{outcome.stderr}"
        if target:
            Path(target).write_text(outcome.stdout, encoding="utf-8")


@pages_with("sh", "python")
@pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning", "ignore:.*non-interactive")
def test_a_pages_blocks_run_in_order_in_an_empty_folder(page, cli, small_examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    variables = {"__name__": "__main__"}
    for block in blocks(page, "sh", "python"):
        if block.language == "python":
            code = compile("\n" * (block.line - 1) + block.code, page, "exec")
            if block.runs:
                exec(code, variables)
                plt.close("all")
        elif block.runs:
            run_script(block.code, cli)


@pages_with("toml")
def test_a_pages_configurations_load_when_the_halo_example_completes_them(page):
    halo = tomllib.loads(examples.read("halo"))
    for block in blocks(page, "toml"):
        load(halo | tomllib.loads(block.code))
