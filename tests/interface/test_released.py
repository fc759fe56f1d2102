"""What was released stays. Additions are free, unless they make an old call incomplete."""

from pathlib import Path

import pytest
from interface import describe

RELEASES = sorted(Path(__file__).parent.glob("released-*.txt"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return set(describe.interface(tmp_path_factory.mktemp("interface")))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_dropped_or_moved(today, release):
    released = set(release.read_text().splitlines())
    relaxed = {line.replace("is optional", "is required") for line in today}
    assert sorted(released - today - relaxed) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_released_function_or_command_needs_a_new_argument(today, release):
    released = set(release.read_text().splitlines())

    def owner(line):
        return " ".join(line.split()[:3]) if line.startswith("$") else line.partition("(")[0]

    needed = [line for line in today - released if line.endswith("is required")]
    assert [line for line in needed if owner(line) in released] == []
