"""`daskbody plot`: a summary picture or a movie of a store."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    store: Annotated[Path, typer.Argument(metavar="STORE", help="The store of a run, finished or not.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The picture (.png, .pdf, .svg, .jpg) or movie (.gif; .mp4 with ffmpeg). "
            "If absent, the store's name with .png or .gif.",
        ),
    ] = None,
    movie: Annotated[bool, typer.Option("--movie", help="Animate the snapshots.")] = False,
) -> None:
    """Draw the summary of a halo, a merger or a box."""
    import daskbody
    from daskbody.analysis.plots import summary

    if output:
        summary.check_output(output, movie)
    ds = daskbody.open(store)
    if not store.name or store.name == "..":
        store = store.resolve()
    output = output or store.with_name(store.name.removesuffix(".zarr") + (".gif" if movie else ".png"))
    summary.save(ds, store.name, output, movie)
    print(f"Wrote {output}")
