"""`daskbody sweep`: run a configuration over lists of settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daskbody.cli import options

if TYPE_CHECKING:
    from daskbody.sweeps.planning import SweepPlan


def command(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG", help="A TOML file, or a bundled example's name.")
    ],
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help='A setting and its values, as in --over scattering.sigma_transfer="0.5, 1, 2 cm^2/g". '
            "Repeat it for a grid.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="The sweep. Default: CONFIG's name with .sweep."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a setting in all runs.")
    ] = None,
    threads: options.Threads = None,
    chunks: options.Chunks = None,
    cluster: options.Cluster = None,
    workers: options.Workers = None,
    dry_run: options.DryRun = False,
    quiet: options.Quiet = False,
) -> None:
    """Run one configuration over lists of settings.

    The runs go side by side, one to a thread or a worker. The same command picks up where it stopped,
    and longer lists add runs. daskbody.open gives them all as one dataset.
    """
    from daskbody.runs.launch import RunResources
    from daskbody.sweeps.planning import plan_sweep

    resources = RunResources(threads, chunks, cluster, workers)
    folder = f"{Path(config).stem}.sweep" if output is None else output
    run_or_describe(plan_sweep(config, folder, over or (), settings or (), resources), dry_run, quiet)


def run_or_describe(plan: "SweepPlan", dry_run: bool, quiet: bool) -> None:
    from daskbody.sweeps.running import cluster_request, run_sweep

    if not dry_run:
        run_sweep(plan, not quiet)
        return

    from daskbody.cli.run import print_request
    from daskbody.runs import checks

    labels = plan.manifest.labels()
    summary = [
        f"The input is good: {len(plan.unfinished):,} of {len(labels):,} runs to go in {plan.folder}. They "
        f"take up to {checks.amount(plan.most_particles * checks.MEMORY_BYTES)} of memory each, and "
        f"{checks.amount(plan.disk)} of disk in all.",
        *(f"  run {run.number}: {labels[run.number]}" for run in plan.unfinished),
    ]
    config, resources = cluster_request(plan)
    print_request("\n".join(summary), config, plan.folder, resources)
