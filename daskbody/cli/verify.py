"""`daskbody verify`: check the physics against known answers."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from daskbody.core.errors import InputError


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Problems to run. All, if none is named.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Use the paper's sizes. Far slower.")] = False,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the figures go.")
    ] = Path("verification"),
    threads: Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads in all.")] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the problems, and run none.")] = False,
) -> None:
    """Check the physics against known answers.

    Prints each expected and measured value, draws a figure for each problem, and ends with status 1 if a
    check fails.
    """
    from daskbody.verify import catalogue, report
    from daskbody.verify.bench import Bench

    problems = catalogue.select(names or [])
    if list_only:
        width = max(len(problem.name) for problem in problems)
        for problem in problems:
            print(f"{problem.name:{width}}  {problem.summary}")
        return
    try:
        output.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix="stores-", dir=output)
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {output}: {error.strerror}. Name another with --output."
        ) from None
    typer.echo(f"Solving {len(problems)} problems. Each reports when it ends.\n", err=True)
    with scratch as folder:
        passed = report.verify(problems, Bench(Path(folder), full, threads), output, typer.echo)
    if not passed:
        raise typer.Exit(1)
