"""`daskbody plot`: a summary picture or a movie of a store, or a comparison of several runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daskbody.core.errors import InputError

if TYPE_CHECKING:
    import xarray


def command(
    store: Annotated[
        list[Path],
        typer.Argument(
            metavar="STORE", help="The store of a run, finished or not. Several, or a sweep, are compared."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The picture (.png, .pdf, .svg, .jpg) or movie (.gif; .mp4 with ffmpeg). "
            "If absent, the store's name with .png or .gif, and comparison.png for several.",
        ),
    ] = None,
    movie: Annotated[bool, typer.Option("--movie", help="Animate the snapshots.")] = False,
) -> None:
    """Draw the summary of a halo, a merger or a box, or compare runs."""
    from daskbody.analysis.plots import summary

    if output:
        summary.check_output(output, movie)
    stores = list(dict.fromkeys(path.resolve() if path.name in ("", "..") else path for path in store))
    runs = _open_runs(stores)
    if movie and len(runs) > 1:
        raise InputError(f"A movie shows one run, and these are {len(runs)}. Give the store of one.")
    name = stores[0].name.removesuffix(".zarr") if len(stores) == 1 else "comparison"
    output = output or stores[0].with_name(name + (".gif" if movie else ".png"))
    if len(runs) > 1:
        summary.save_comparison(
            runs, f"{stores[0].name if len(stores) == 1 else 'Comparison'}  ·  {len(runs)} runs", output
        )
    else:
        summary.save(next(iter(runs.values())), stores[0].name, output, movie)
    print(f"Wrote {output}")


def _open_runs(stores: list[Path]) -> dict[str, "xarray.Dataset"]:
    """Each run by its label: a store's name, or the swept values of a sweep's runs that have started."""
    import daskbody
    from daskbody.io.sweeps.manifest import is_sweep, read_manifest

    distinct_names = len({path.name for path in stores}) == len(stores)
    runs = {}
    for path in stores:
        name = path.name if distinct_names else str(path)
        if not is_sweep(path):
            runs[name] = daskbody.open(path)
            continue
        manifest, prefix = read_manifest(path), f"{name}, " * (len(stores) > 1)
        started = [run for run in manifest.runs if run.store(path).exists()]
        if not started:
            raise InputError(f"No run of {path} has a snapshot yet. Try again when one has started.")
        labels = manifest.labels()
        runs |= {prefix + labels[run.number]: daskbody.open(run.store(path)) for run in started}
    return runs
