"""Solves problems, prints their checks and saves their figures."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from daskbody.core.errors import RunError
from daskbody.execution.cores import usable_cores
from daskbody.verify.bench import Bench
from daskbody.verify.catalogue import Problem
from daskbody.verify.checks import Check, Result

HEADINGS = ("check", "expected", "measured", "noise", "limit", "")
Verdict = tuple[str, bool, str]  # a problem's name, whether it passed, and its report


def verify(problems: Sequence[Problem], bench: Bench, figures: Path, say: Callable[[str], None]) -> bool:
    """Whether every check of every problem passed. A failure does not stop the other problems."""
    failed = []
    for name, passed, text in _verdicts(problems, bench, figures):
        say(text)
        if not passed:
            failed.append(name)
    count = f"{len(problems) - len(failed)} of {len(problems)} problems passed."
    say(f"{count} Failed: {', '.join(failed)}." if failed else count)
    return not failed


def _verdicts(problems: Sequence[Problem], bench: Bench, figures: Path) -> Iterator[Verdict]:
    """Small problems gain little from threads, so they go side by side in processes of their own."""
    haloes = [problem for problem in problems if problem.name.startswith("nfw")]  # they share runs
    lots = [lot for lot in (haloes, *([problem] for problem in problems if problem not in haloes)) if lot]
    processes = min(bench.threads or usable_cores(), len(lots))
    if bench.full or processes == 1:
        yield from (_judge(problem, bench, figures) for problem in problems)
        return
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for verdicts in pool.imap_unordered(partial(_judge_all, replace(bench, threads=1), figures), lots):
            yield from verdicts


def _judge_all(bench: Bench, figures: Path, problems: Sequence[Problem]) -> list[Verdict]:
    bench = replace(bench, folder=bench.folder / problems[0].name)  # another process may make the same run
    bench.folder.mkdir()
    try:
        return [_judge(problem, bench, figures) for problem in problems]
    except KeyboardInterrupt:  # the command says that it was stopped
        raise SystemExit(1) from None


def _judge(problem: Problem, bench: Bench, figures: Path) -> Verdict:
    title, started = f"{problem.name}: {problem.summary}", time.monotonic()
    try:
        result = problem.solve(bench)
    except RunError as error:
        return problem.name, False, f"{title}\n  FAIL: a run stopped: {error}\n"
    passed = bool(result.checks) and all(check.passed for check in result.checks)
    saved = save_figure(result, figures / f"{problem.name}.png")
    footer = f"  {time.monotonic() - started:.0f} s" + (f", {saved}" if saved else "")
    return problem.name, passed, f"{title}\n{table(result.checks)}\n{footer}\n"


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
