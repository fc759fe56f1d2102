"""The flags that several commands share."""

from typing import Annotated

import typer

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='Change a setting, as in --set time.end="2 Gyr".'),
]
Threads = Annotated[
    int | None,
    typer.Option(metavar="N", help="Threads in all, or a worker's threads on a cluster. Default: all cores."),
]
Chunks = Annotated[
    int | None, typer.Option(metavar="N", help="Spatial chunks. Chosen for you if absent, and recorded.")
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Use dask.distributed: local, slurm, pbs, lsf, sge, htcondor, a scheduler's address or file.",
    ),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes on that cluster.")]
DryRun = Annotated[
    bool,
    typer.Option("--dry-run", help="Check the input and run nothing. On a job queue, print the job script."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
