"""Solves problems in turn, prints their checks and saves their figures."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from daskbody._errors import RunError
from daskbody.verify.bench import Bench
from daskbody.verify.catalogue import Problem
from daskbody.verify.checks import Check, Result

HEADINGS = ("check", "expected", "measured", "noise", "limit", "")


def verify(problems: Sequence[Problem], bench: Bench, figures: Path, say: Callable[[str], None]) -> bool:
    """Whether every check of every problem passed. A failure does not stop the later problems."""
    failed = []
    for problem in problems:
        say(f"{problem.name}: {problem.summary}")
        started = time.monotonic()
        try:
            result = problem.solve(bench)
        except RunError as error:
            say(f"  FAIL: a run stopped: {error}\n")
            failed.append(problem.name)
            continue
        say(table(result.checks))
        if not (result.checks and all(check.passed for check in result.checks)):
            failed.append(problem.name)
        saved = save_figure(result, figures / f"{problem.name}.png")
        say(f"  {time.monotonic() - started:.0f} s" + (f", {saved}" if saved else "") + "\n")
    count = f"{len(problems) - len(failed)} of {len(problems)} problems passed."
    say(f"{count} Failed: {', '.join(failed)}." if failed else count)
    return not failed


def table(checks: Sequence[Check]) -> str:
    rows = [HEADINGS, *map(_cells, checks)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _cells(check: Check) -> tuple[str, ...]:
    expected = f"{check.expected:.5g}"
    if check.side == "both":
        limit = f"± {check.limit:.2g}"
    elif check.side == "above":
        limit = f"≤ {check.expected + check.limit:.4g}"
    else:
        limit = f"≥ {check.expected - check.limit:.4g}"
    if check.side != "both" and check.limit == 0:
        expected = "-"  # a plain bound
    noise = f"± {check.noise:.2g}" if check.noise else "-"
    return check.name, expected, f"{check.measured:.5g}", noise, limit, "pass" if check.passed else "FAIL"


def save_figure(result: Result, path: Path) -> Path | None:
    if result.draw is None:
        return None
    from matplotlib.figure import Figure  # not pyplot, which would want a display

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    result.draw(figure)
    figure.savefig(path, dpi=100)
    return path
