"""The public functions: run, resume, sweep, open and accelerations."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy
    import xarray

    from daskbody.config.loading import Source
    from daskbody.config.particles import Particles

StorePath = str | os.PathLike[str]


def run(
    config: "Source",
    store: StorePath,
    *,
    overrides: Sequence[str] = (),
    particles: "Particles | Sequence[Particles] | None" = None,
    overwrite: bool = False,
    threads: int | None = None,
    chunks: int | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> "xarray.Dataset":
    """Run a simulation into a new Zarr store, and open it.

    Args:
        config: The path of a TOML file, a bundled example's name, a dict or a `Config`.
        store: The path of the new store, such as "halo.zarr", in a folder that exists.
        overrides: Changes to the configuration, as for `--set`: ["time.end=2 Gyr", "seed=3"].
        particles: Particles from arrays, after any `[[initial]]` entries. Each is one component.
        overwrite: Replace the daskbody store that is there, once the new initial state is made.
        threads: Threads in all, or a worker's threads on a cluster. By default, all cores.
        chunks: The number of chunks, which are GADGET's domains. It is chosen if absent, and recorded.
        cluster: "local", a job queue such as "slurm", or a scheduler's address or file.
        workers: The number of worker processes on that cluster.
        client: A `distributed.Client` to run on, instead of `cluster`. It is left open.
        progress: Show progress on standard error.

    Returns:
        The store, as `open` gives it.

    Raises:
        InputError: The input is wrong. No store was made or changed.
        RunError: The run could not go on. The message says why, and what is kept.
        KeyboardInterrupt: Ctrl-C or SIGTERM stopped the run, after a checkpoint.
    """
    resources = {
        "threads": threads,
        "chunks": chunks,
        "cluster": cluster,
        "workers": workers,
        "client": client,
    }
    return _run(
        config,
        store,
        overrides=overrides,
        particles=particles,
        overwrite=overwrite,
        progress=progress,
        **resources,
    )


def resume(
    store: StorePath,
    *,
    until: Any = None,
    overrides: Sequence[str] = (),
    threads: int | None = None,
    chunks: int | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> "xarray.Dataset":
    """Go on from the last checkpoint of a store or a sweep, and open it. A finished run is only opened.

    With the number of chunks unchanged, the result is bitwise that of an undisturbed run. The other arguments
    and the errors are those of `run`.

    Args:
        store: A store, or the folder of a sweep.
        until: A new end, such as "8 Gyr".
        overrides: Changes that shape no result: the `[cluster]` table, `output.checkpoint_every` and the end.
        chunks: By default, the number that the run had.

    Returns:
        The store or the sweep, as `open` gives it.
    """
    resources = {
        "threads": threads,
        "chunks": chunks,
        "cluster": cluster,
        "workers": workers,
        "client": client,
    }
    return _resume(store, until=until, overrides=overrides, progress=progress, **resources)


def sweep(
    config: "Source",
    folder: StorePath,
    over: Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    threads: int | None = None,
    chunks: int | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> "xarray.Dataset":
    """Run a configuration for every combination of some settings' values, and open the runs as one dataset.

    The same call picks up where it stopped, and longer lists add runs. The other arguments and the errors are
    those of `run`.

    Args:
        folder: Where the runs' stores go, such as "cores.sweep".
        over: Each setting's values, as in `{"seed": [1, 2], "time.end": ["1 Gyr", "2 Gyr"]}`. An array with a
            unit will do, and so will the text that `--over` takes.

    Returns:
        The variables of a store, with a dimension for each setting in `over`.
    """
    from daskbody.runs.launch import RunResources
    from daskbody.sweeps.planning import plan_sweep
    from daskbody.sweeps.running import run_sweep
    from daskbody.sweeps.values import value_lists

    resources = RunResources(threads, chunks, cluster, workers, client)
    plan = plan_sweep(config, folder, value_lists(over), overrides, resources)
    run_sweep(plan, progress)
    return open(plan.folder)


def open(store: StorePath, *, group: str | None = None) -> "xarray.Dataset":
    """Open a store or a sweep, which may still be running.

    This also registers the analysis, `ds.nbody`, for all datasets.

    Args:
        store: A store, or the folder of a sweep.
        group: "series" gives a run's central density, central dispersion and energy error between its
            snapshots, in place of the snapshots.

    Returns:
        A lazy dataset with `position` and `velocity` over `time`, `particle` and `axis`, each particle's
        `mass` and `species`, and the run's energies. It shows the snapshots that exist at the call.

    Raises:
        InputError: The path is no store, or the store is from a newer daskbody.
    """
    from daskbody.io.store.reading import read_root
    from daskbody.io.sweeps.manifest import is_sweep
    from daskbody.runs.launch import store_path

    path = store_path(store)
    if not (sweep := group is None and is_sweep(path)):
        read_root(path)  # A wrong path is refused before the slow imports.

    import daskbody.analysis  # noqa: F401  registers the accessor
    from daskbody.io.store.dataset import open_run
    from daskbody.io.sweeps.dataset import open_sweep

    return open_sweep(path) if sweep else open_run(path, group)


def accelerations(
    position: Any,
    mass: Any,
    softening: Any,
    threads: int | None = None,
    chunks: int = 1,
    *,
    period: Any = None,
) -> "numpy.ndarray":
    """The gravitational acceleration of each particle, by the tree that a run uses.

    Args:
        position: Of shape (particles, 3), in kpc or as a quantity.
        mass: One value, or one for each particle, in Msun or as a quantity.
        softening: The Plummer-equivalent length: one value, or one for each particle.
        threads: By default, all cores.
        chunks: The number of chunks into which the particles are cut.
        period: The side of a periodic box, whose mean density pulls on nothing. Without it, space is open.

    Returns:
        Plain numbers in (km/s)²/kpc, in the shape and order of `position`.
    """
    from daskbody.core.errors import InputError
    from daskbody.engine.gravity import accelerations as tree
    from daskbody.parsing import quantities

    side = 0.0 if period is None else quantities.scalar("period", period, "length")
    if period is not None and side <= 0:
        raise InputError(f"period = {period!r} must be above zero. Leave it out for open space.")

    return tree.accelerations(
        quantities.array("position", position, "length"),
        quantities.array("mass", mass, "mass"),
        quantities.array("softening", softening, "length"),
        threads=None if threads is None else quantities.count("threads", threads),
        chunks=quantities.count("chunks", chunks),
        period=side,
    )


def _run(
    config: "Source",
    store: StorePath,
    *,
    overrides: Sequence[str] = (),
    particles: Any = None,
    overwrite: bool = False,
    progress: bool = True,
    stopping: Callable[[], bool] | None = None,
    dataset: bool = True,
    drag_only: bool = False,
    beam: int | None = None,
    **resources: Any,
) -> Any:
    """`run`, with what only daskbody's own commands need."""
    from daskbody.runs import launch

    prepared = launch.prepare(
        config, store, overrides, particles, overwrite, launch.RunResources(**resources)
    )
    launch.start(prepared, {"drag_only": drag_only, "beam": beam}, progress, stopping)
    return open(prepared.path) if dataset else None


def _resume(
    store: StorePath,
    *,
    until: Any = None,
    overrides: Sequence[str] = (),
    progress: bool = True,
    stopping: Callable[[], bool] | None = None,
    dataset: bool = True,
    **resources: Any,
) -> Any:
    from daskbody.io.sweeps.manifest import is_sweep
    from daskbody.runs import launch

    if is_sweep(path := launch.store_path(store)):
        from daskbody.sweeps.planning import plan_resume
        from daskbody.sweeps.running import run_sweep

        run_sweep(plan_resume(path, until, launch.RunResources(**resources), overrides), progress)
    else:
        launch.go_on(store, until, launch.RunResources(**resources), progress, stopping, overrides)
    return open(store) if dataset else None
