"""How checks become a verdict, a table, a figure and an exit status."""

import numpy as np
import pytest

from daskbody.core.errors import RunError
from daskbody.verify import catalogue
from daskbody.verify.checks import Result, at_least, at_most, within, within_noise


@pytest.mark.parametrize(
    ("check", "passes"),
    [
        (within("", -10, -10.4, 0.1, 0.05), True),
        (within("", 10, 10.6, 5.0, 0.05), False),
        (within("", 10, 9.4, 0.1, 0.05), False),
        (within_noise("", 1, 1.39, 0.1), True),
        (within_noise("", 1, 0.59, 0.1), False),
        (within_noise("", 1, 2, np.inf), False),
        (at_most("", 1, -5), True),
        (at_most("", 1, 1.01), False),
        (at_most("", 1, np.nan), False),
        (at_least("", 1, 0.99), False),
        (at_least("", 1, np.inf), False),
    ],
)
def test_a_check_passes_only_when_finite_and_within_its_limit(check, passes):
    assert check.passed is passes


@pytest.fixture
def outcomes(monkeypatch):
    """Stands in for the problems' solutions, by name."""
    given = {}

    def solve(problem, bench):
        if isinstance(given[problem.name], Exception):
            raise given[problem.name]
        return given[problem.name]

    monkeypatch.setattr(catalogue.Problem, "solve", solve)
    return given


def test_a_passing_problem_prints_its_values_and_leaves_only_its_figure(cli, outcomes, tmp_path):
    outcomes["rare-rate"] = Result([within("rate", 2, 2.01, 0.02, 0.05)], lambda figure: figure.subplots())
    outcome = cli("verify", "Rare_Rate", "-o", tmp_path / "new" / "folder")
    assert outcome.status == 0
    assert "rate 2 2.01 ± 0.02 ± 0.1 pass" in " ".join(outcome.stdout.split())
    (figure,) = (tmp_path / "new" / "folder").iterdir()
    assert figure.name == "rare-rate.png"
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("bad", [Result([at_most("drift", 1, 2)]), Result([]), RunError("it collapsed")])
def test_a_failure_gives_status_1_after_the_other_problems_ran(cli, outcomes, tmp_path, bad):
    outcomes.update({"deflection": bad, "rare-rate": Result([at_most("rate", 1, 0)])})
    outcome = cli("verify", "deflection", "rare-rate", "--threads", "1", "-o", tmp_path)
    assert outcome.status == 1
    assert "1 of 2 problems passed. Failed: deflection." in outcome.stdout


def test_a_misspelt_problem_is_refused_before_any_work(cli, tmp_path):
    outcome = cli("verify", "deflection", "thermalization", "-o", tmp_path / "figures")
    assert outcome.status == 2
    assert "Did you mean thermalisation?" in outcome.stderr
    assert not (tmp_path / "figures").exists()


def test_a_file_in_place_of_the_folder_is_refused_and_kept(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    outcome = cli("verify", "-o", tmp_path / "notes")
    assert outcome.status == 2
    assert "--output" in outcome.stderr
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_list_names_every_problem(cli):
    listed = [line.split()[0] for line in cli("verify", "--list").stdout.splitlines()]
    assert listed == [problem.name for problem in catalogue.PROBLEMS]
