"""Check every run of a sweep, and the place where it goes, before any starts."""

import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daskbody.config import load
from daskbody.config.loading import Source
from daskbody.core.errors import InputError
from daskbody.io.store.lock import WORK
from daskbody.io.store.reading import read_attributes
from daskbody.io.sweeps.manifest import Manifest, Run, is_sweep, read_manifest
from daskbody.io.sweeps.status import reached, statuses_of
from daskbody.parsing import quantities, units
from daskbody.runs import checks, launch, resuming
from daskbody.sweeps import grid
from daskbody.sweeps.lists import ValueList


@dataclass(frozen=True)
class SweepPlan:
    folder: Path
    manifest: Manifest
    found: Manifest | None  # what the folder held when this was planned
    unfinished: list[Run]
    most_particles: int  # in one of those
    disk: int  # bytes that they need
    resources: launch.RunResources
    cluster_overrides: tuple[str, ...] = ()  # from `resume --set`; they are not recorded


def plan_sweep(
    source: Source,
    output: object,
    over: Sequence[str | ValueList],
    overrides: Sequence[str],
    resources: launch.RunResources,
) -> SweepPlan:
    """A new sweep, or the one that is there, with any runs that the lists add to it."""
    folder, manifest = _folder(output), grid.build_manifest(source, over, overrides, resources.chunks)
    if not is_sweep(folder):
        _check_free(folder)
        return _checked(folder, manifest, None, resources)
    found = read_manifest(folder)
    grown = grid.merged(found, manifest)
    if grown is None:
        raise InputError(
            f"{folder} holds a sweep with runs that this one lacks: another configuration, or other values. "
            "Go on with it by `daskbody resume`, keep all its values in the lists, or choose another name."
        )
    return _checked(folder, grown, found, resources)


def plan_resume(
    folder: Path, until: object, resources: launch.RunResources, overrides: Sequence[str] = ()
) -> SweepPlan:
    """The sweep that is there. `overrides` may change the [cluster] table, without being recorded."""
    found = read_manifest(folder)
    resuming.changed(load(found.runs[0].settings), overrides, ["cluster"])
    runs = found.runs if until is None else _extended(found, until)
    plan = _checked(
        folder, replace(found, runs=runs, chunks=resources.chunks or found.chunks), found, resources
    )
    return replace(plan, cluster_overrides=tuple(overrides))


def _extended(manifest: Manifest, until: object) -> list[Run]:
    try:
        end = quantities.setting(until, "time")
    except InputError as error:
        raise InputError(f"until: {error}") from None
    ends = {load(run.settings).time.end for run in manifest.runs}
    if len(ends) > 1:
        raise InputError("until: This sweep is over time.end. Add the new end to its list instead.")
    if end < (present := ends.pop()):
        raise InputError(
            f"until is {end:.9g} Gyr, but this sweep ends at {present:.9g} Gyr. Give a later time."
        )
    change = [f"time.end={units.write(end, 'time')}"]
    return [Run(run.number, load(run.settings, change).to_dict()) for run in manifest.runs]


def _folder(output: object) -> Path:
    try:
        return launch.store_path(output)
    except InputError:
        raise InputError(
            f"A sweep's folder is a path on a file system, such as halo.sweep, not {output!r}."
        ) from None


def _check_free(folder: Path) -> None:
    try:
        # A sweep that was killed while it waited for its workers has left its lock, and nothing else.
        taken = folder.exists() and (not folder.is_dir() or {path.name for path in folder.iterdir()} - {WORK})
    except OSError as error:
        raise InputError(f"A sweep cannot be written at {folder}: {error.strerror}.") from None
    if taken:
        raise InputError(f"{folder} exists and is not a sweep, so it is left alone. Choose another name.")


def _checked(
    folder: Path, manifest: Manifest, found: Manifest | None, resources: launch.RunResources
) -> SweepPlan:
    home = folder if folder.is_dir() else folder.parent
    if not home.is_dir():
        raise InputError(f"The folder {home} does not exist. Make it, or put the sweep elsewhere.")
    statuses = statuses_of(manifest.runs, folder)
    unfinished = [run for run, status in zip(manifest.runs, statuses, strict=True) if status != "finished"]
    if unfinished and not os.access(home, os.W_OK | os.X_OK):
        raise InputError(f"The folder {home} cannot be written. Put the sweep elsewhere.")
    labels, most_particles, disk, snapshots = manifest.labels(), 0, 0, 0
    each = replace(resources, chunks=resources.chunks or 1)  # a run has one process
    for run in unfinished:
        config, store = load(run.settings), run.store(folder)
        try:
            if store.exists():
                particles = sum(read_attributes(store)["particle_counts"].values())
                each.check_this_machine(particles)
            else:  # Under a name that is free, since the run's own folder is not made yet.
                particles = launch.prepare(config, home / uuid.uuid4().hex, (), None, False, each).plan.count
        except InputError as error:
            raise InputError(f"With {labels[run.number]}: {error}") from None
        written = reached(store)[0] if store.exists() else -1.0
        to_write = sum(time > written for time in config.output_times())
        disk += checks.disk_needed(config, particles, to_write, checkpoints=1 if store.exists() else 3)
        most_particles, snapshots = max(most_particles, particles), snapshots + to_write
    checks.check_disk(home, disk, snapshots)
    return SweepPlan(folder, manifest, found, unfinished, most_particles, disk, resources)
