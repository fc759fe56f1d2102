"""A colour of its own for each main stage of a step, in Dask's task stream and progress bars.

Dask hashes a task's name into 18 shades of one colour map, so stages collide. Red, orange, grey and black
stay Dask's, for transfers, the disk, deserialising and errors.
"""

from typing import Any

from distributed.utils import color_of

STAGE_COLOURS = {
    "drift": "#9ecae1",
    "ghosts": "#c5b0d5",
    "gravity": "#1f5fbf",
    "mesh-solve": "#17becf",
    "scatter": "#2ca02c",
    "boundary-scatter": "#b5e06a",
    "timestep": "#f2d21f",
    "island-ghosts": "#f7b6d2",
    "find-islands": "#e040b0",
    "island": "#6a2c91",
    "sample": "#d9bf8f",
    "kick": "#8c564b",
    "migrate": "#0b5d5b",
}


def colour_stages() -> None:
    """Call it in the scheduler's process. Each of these modules has imported Dask's function by name."""
    from distributed.dashboard.components import scheduler
    from distributed.diagnostics import progress_stream, task_stream

    for module in (scheduler, progress_stream, task_stream):
        for name in vars(module).keys() & {"color_of", "ts_color_of"}:
            setattr(module, name, _colour_of)


def _colour_of(name: Any, *arguments: Any, **options: Any) -> str:
    return STAGE_COLOURS.get(name) or color_of(name, *arguments, **options)
