"""How far the runs of a sweep have come."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from daskbody.config import load
from daskbody.core.errors import InputError
from daskbody.io.store import reading
from daskbody.io.store.arrays import read_array
from daskbody.io.store.lock import in_use
from daskbody.io.sweeps.manifest import Run, physics_of, read_manifest

NOT_STARTED = "not started"
_WATCHED_AT_ONCE = 64  # To see that a run on another host lives takes seconds.


def statuses_of(runs: list[Run], folder: Path) -> list[str]:
    """Each run's status: one of a store's, or NOT_STARTED."""
    stores = [run.store(folder) for run in runs]
    with ThreadPoolExecutor(_WATCHED_AT_ONCE) as pool:
        found = list(pool.map(lambda store: reading.status(store) if store.exists() else NOT_STARTED, stores))
    return [
        status if status == NOT_STARTED else _compared(run, store, status)
        for run, store, status in zip(runs, stores, found, strict=True)
    ]


def _compared(run: Run, store: Path, status: str) -> str:
    recorded, wanted = load(reading.read_attributes(store)["config"]), load(run.settings)
    if physics_of(recorded.to_dict(), with_end=False) != physics_of(wanted.to_dict(), with_end=False):
        raise InputError(
            f"{store} was run with other settings than its sweep's. Move it away, and resume the sweep."
        )
    extended_since = recorded.time.end < wanted.time.end
    return "stopped" if status == "finished" and extended_since else status


def reached(store: Path) -> tuple[float, float]:
    """The time of the latest snapshot in Gyr, and the energy error."""
    if not store.exists():
        return 0.0, 0.0
    root = reading.read_root(store)
    times = read_array(store, "time", root["consolidated_metadata"]["metadata"]["time"])
    return float(times[-1]), root["attributes"]["energy_error"]


def status(folder: Path) -> str:
    """One word for the whole sweep, out of those for a store."""
    if in_use(folder):
        return "running"
    found = set(statuses_of(read_manifest(folder).runs, folder))
    if NOT_STARTED in found:
        found.add("stopped")
    return next(word for word in ("running", "stopped", "failed", "finished") if word in found)
