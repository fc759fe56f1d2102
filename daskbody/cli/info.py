"""`daskbody info`: describe a configuration, a store, a sweep or a file of particles."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from daskbody.cli import options
from daskbody.core.errors import InputError


def command(
    subject: Annotated[
        str,
        typer.Argument(
            metavar="SUBJECT", help="A store, a sweep, a configuration or example, or a file of particles."
        ),
    ],
    status: Annotated[
        bool,
        typer.Option("--status", help="Of a store, print one word: finished, running, stopped or failed."),
    ] = False,
    settings: options.Settings = None,
) -> None:
    """Describe a store, a configuration or a particle file."""
    from daskbody.io.sweeps.manifest import is_sweep

    path = os.path.expanduser(subject)  # noqa: PTH111  Path's own methods raise for a very long name.
    is_store = os.path.exists(f"{path}/zarr.json") or Path(path).suffix == ".zarr"  # noqa: PTH110
    if settings and (status or is_store or is_sweep(path) or not _is_configuration(path)):
        raise InputError(f"--set changes a configuration, and {subject} is not read as one. Leave it out.")
    if is_sweep(path):
        from daskbody.io.sweeps import status as standing
        from daskbody.sweeps.progress import describe as describe_sweep

        print(standing.status(Path(path)) if status else describe_sweep(Path(path)))
    elif status:
        from daskbody.io.store import reading

        reading.check_store(Path(path), snapshots=())
        print(reading.status(path))
    elif is_store:
        from daskbody.cli.summaries import describe_store

        print(describe_store(Path(path)))
    elif _is_configuration(path):
        from daskbody.cli.summaries import describe_configuration

        print(describe_configuration(subject, settings or ()))
    else:
        from daskbody.io.formats import describe

        print(describe(path))


def _is_configuration(path: str) -> bool:
    from daskbody import examples

    try:
        with Path(path).open("rb") as file:
            start = file.read(2**16).replace(b"\0", b"")  # which makes ASCII of UTF-16
    except IsADirectoryError:  # a set of files
        return Path(path).name == path and path in examples.descriptions()
    except FileNotFoundError:  # an example's name, one to suggest, or the base name of a set of files
        from daskbody.io.formats.sets import first_member

        return Path(path).suffix.lower() in ("", ".toml") and not first_member(Path(path))
    except OSError:
        return True  # reading it as one says what is wrong
    tables = rb"(?im)^\s*\[+\s*(initial|gravity|time)\s*\]"
    return path.lower().endswith(".toml") or bool(re.search(tables, start))
