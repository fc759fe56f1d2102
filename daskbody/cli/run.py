"""`daskbody run`: start a simulation in a new store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daskbody.cli import options

if TYPE_CHECKING:
    from daskbody.config import Config
    from daskbody.runs.launch import RunResources


def command(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG", help="A TOML file, or a bundled example's name.")
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="STORE", help="The new store. Default: CONFIG's name with .zarr."
        ),
    ] = None,
    settings: options.Settings = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the daskbody store that is there.")
    ] = False,
    threads: options.Threads = None,
    chunks: options.Chunks = None,
    cluster: options.Cluster = None,
    workers: options.Workers = None,
    dry_run: options.DryRun = False,
    quiet: options.Quiet = False,
) -> None:
    """Run a simulation into a new Zarr store."""
    from daskbody.runs import launch

    resources = launch.RunResources(threads, chunks, cluster, workers)
    store = f"{Path(config).stem}.zarr" if output is None else output
    run = launch.prepare(config, store, settings or (), None, overwrite, resources)
    if dry_run:
        print_plan(run.config, run.path, run.plan.count, resources)
    else:
        launch.start(run, {}, not quiet, None)


def print_plan(config: "Config", path: Path, particles: int, resources: "RunResources") -> None:
    """What a run would need."""
    from daskbody.runs import checks

    snapshots = len(config.output_times())
    memory = checks.amount(particles * resources.bytes_a_particle)
    disk = checks.amount(checks.disk_needed(config, particles, snapshots))
    summary = (
        f"The input is good: {particles:,} particles to {config.time.end:.6g} Gyr, with {snapshots:,} "
        f"snapshots in {path}. The particles take up to {memory} of memory and {disk} of disk."
    )
    print_request(summary, config, path, resources)


def print_request(summary: str, config: "Config", path: Path, resources: "RunResources") -> None:
    """A job script has standard output to itself, so that it can be saved."""
    from daskbody.cluster.launch import QUEUES, connect, job_script

    if str(resources.cluster).lower() not in QUEUES:
        # A session starts only when it is entered. Asking for one checks the flags.
        connect(config, path, cluster=resources.cluster, workers=resources.workers, threads=resources.threads)
        typer.echo(summary)
        return
    script = job_script(config, resources.cluster, path, workers=resources.workers, threads=resources.threads)
    typer.echo(summary, err=True)
    typer.echo(script)
