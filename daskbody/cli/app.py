"""The list of subcommands, and how an error becomes a message and an exit status."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from daskbody.cli import convert, examples, info, plot, resume, run, sweep, verify
from daskbody.core.errors import InputError, RunError

# Plain help: rich would read the name of a table, such as [cluster], as markup and drop it.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from daskbody import __version__

        print(f"daskbody {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """N-body simulations of self-interacting dark matter, on Dask."""


app.command("run")(run.command)
app.command("resume")(resume.command)
app.command("examples")(examples.command)
app.command("info")(info.command)
app.command("convert")(convert.command)
app.command("plot")(plot.command)
app.command("sweep")(sweep.command)
app.command("verify")(verify.command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand, and exit with 0 if it is done, 2 if the input is wrong and 1 otherwise."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="daskbody")
    except InputError as error:
        _fail(error, 2)
    except (RunError, OSError) as error:
        _fail(error, 1)
    except MemoryError as error:
        _fail(f"Out of memory. {error}", 1)
    except SystemExit as exit:
        # Typer makes an exit of a KeyboardInterrupt, which from a run says how to go on.
        interrupt = exit.__context__ and exit.__context__.__cause__
        if isinstance(interrupt, KeyboardInterrupt):
            _fail(str(interrupt) or "Interrupted.", 1)
        raise


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    with suppress(OSError):  # a closed pipe or a full log must not end a run
        print(f"warning: {message}", file=sys.stderr, flush=True)


def _fail(message: object, status: int) -> NoReturn:
    print(f"daskbody: {message}", file=sys.stderr)
    raise SystemExit(status)
