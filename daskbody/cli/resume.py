"""`daskbody resume`: go on with a store or a sweep from its last checkpoint."""

from typing import Annotated

import typer

from daskbody.cli import options, sweep
from daskbody.cli.run import print_plan


def command(
    store: Annotated[str, typer.Argument(metavar="STORE", help="The store of a run, or a sweep.")],
    until: Annotated[str | None, typer.Option(metavar="TIME", help='A new end, such as "8 Gyr".')] = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    chunks: options.Chunks = None,
    cluster: options.Cluster = None,
    workers: options.Workers = None,
    dry_run: options.DryRun = False,
    quiet: options.Quiet = False,
) -> None:
    """Go on from a store's last checkpoint.

    --set changes what shapes no result: the [cluster] table, output.checkpoint_every and the end.
    """
    from daskbody.io.store.reading import read_attributes
    from daskbody.io.sweeps.manifest import is_sweep
    from daskbody.runs import launch, resuming

    resources, path = launch.RunResources(threads, chunks, cluster, workers), launch.store_path(store)
    if is_sweep(path):
        from daskbody.sweeps.planning import plan_resume

        sweep.run_or_describe(plan_resume(path, until, resources, settings or ()), dry_run, quiet)
    elif dry_run:
        config = resuming.stored_config(path, until, settings or ())
        print_plan(config, path, sum(read_attributes(path)["particle_counts"].values()), resources)
    else:
        launch.go_on(path, until, resources, not quiet, None, settings or ())
