"""The settings with which a stored run goes on, and whether it can."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daskbody.config import Config, load
from daskbody.core.errors import InputError
from daskbody.io.store import checkpoints, reading
from daskbody.parsing import quantities, units
from daskbody.runs import checks

if TYPE_CHECKING:
    from daskbody.io.store.writer import StoreWriter

# These shape no result. Output times do, since steps end on them.
CHANGEABLE = ("cluster", "output.checkpoint_every", "time.end", "time.end_redshift", "time.stop_at_density")
_OUTPUT_LISTS = ("times", "redshifts")


def stored_config(path: Path, until: object = None, overrides: Sequence[str] = ()) -> Config:
    """The configuration of the run in a store, with another end and changed settings if they are given."""
    attributes = reading.read_attributes(path)
    if not reading.is_store(path) or not isinstance(attributes.get("config"), dict):
        raise InputError(f"{path} is not the store of a single run, so it cannot be resumed.")
    planned, settings = _planned_outputs(attributes), attributes["config"]
    for name in planned:  # They come back once the end is known.
        settings["output"].pop(name, None)
    config = changed(load(settings), overrides)
    if until is not None:
        try:
            end = quantities.setting(until, "time")
        except InputError as error:
            raise InputError(f"until: {error}") from None
        config = load(config, [f"time.end={units.write(end, 'time')}"])
    settings = config.to_dict()
    for name, listed in planned.items():
        due = [each for each in listed if _output_time(config, each) <= config.time.end * (1 + 1e-9)]
        settings["output"][name] = due or None
    return load(settings)


def changed(config: Config, overrides: Sequence[str], changeable: Sequence[str] = CHANGEABLE) -> Config:
    """The configuration with `overrides`, which may change only these settings and tables."""
    new = load(config, overrides)
    before, after = dict(_flat(config.to_dict())), dict(_flat(new.to_dict()))
    for name in sorted(before.keys() | after.keys()):
        if before.get(name) != after.get(name) and not {name, name.partition(".")[0]} & set(changeable):
            raise InputError(
                f"{name} cannot be changed on resuming, which takes only {', '.join(changeable)}. To go on "
                'with other physics or outputs, start a new run from a snapshot: [[initial]] of kind "file".'
            )
    return new


def record(attributes: dict[str, Any], config: Config) -> None:
    """Put the new settings among a store's attributes, and remember the outputs that lie past their end."""
    planned = _planned_outputs(attributes)
    attributes.update(config=config.to_dict(), status="running")
    for name in ("failure", "planned_outputs"):
        attributes.pop(name, None)
    if planned != _planned_outputs(attributes):
        attributes["planned_outputs"] = planned


def check_whole(path: Path) -> None:
    """A lost part of a snapshot is no reason to lose the rest of the run too. Any other is."""
    reading.check_store(path, snapshots=())
    try:
        reading.check_store(path)
    except InputError as error:
        warnings.warn(f"{error} The run can go on without it.", stacklevel=1)


def check_end_and_disk(writer: "StoreWriter", config: Config) -> None:
    root, end, times = writer.files.root, config.time.end, writer.times
    newest = checkpoints.newest_record(root)
    earliest = max([*times, newest["bookmark"]["target"] if newest else 0.0])
    if end < earliest * (1 - 1e-9):
        raise InputError(
            f"until is {end:.9g} Gyr, but {root} has reached its snapshot at {earliest:.9g} Gyr or is on "
            "its way there. Give that time or a later one."
        )
    snapshots = sum(time > times[-1] for time in config.output_times())
    checks.check_disk(root, checks.disk_needed(config, writer.particles, snapshots, checkpoints=1), snapshots)
    checks.check_inodes(root, writer.particles, snapshots)


def _planned_outputs(attributes: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The list of output times or redshifts that the run began with."""
    output = attributes.get("planned_outputs", attributes["config"]["output"])
    return {name: output[name] for name in _OUTPUT_LISTS if output.get(name)}


def _output_time(config: Config, listed: str | float) -> float:
    """A time is listed as text with its unit, and a redshift as a number."""
    if isinstance(listed, str):
        return units.parse(listed, "time")
    assert config.cosmology
    return config.cosmology.age(listed)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
