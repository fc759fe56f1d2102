"""Fixtures that any test may use."""

from dataclasses import dataclass
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_files():
    """The folder of other codes' sample files, which is kept beside the clone and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "files"
    if not folder.is_dir():
        pytest.skip("needs the sample files of other codes, in ../shared/files")
    return folder


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys):
    """Run `daskbody ARGUMENTS` in this process. An unexpected exception fails the test."""
    from daskbody.cli import main

    def invoke(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return invoke
