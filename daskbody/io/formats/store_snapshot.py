"""One snapshot of a daskbody store, as a file of particles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zarr

from daskbody.core.constants import KM_PER_S
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Raw, Span, Units
from daskbody.io.store.reading import check_store, is_store, read_attributes
from daskbody.parsing import units

_LARGEST_SPAN = 2**18  # a whole slab, in all but very large runs


@contextmanager
def _opened(path: Path) -> Iterator[zarr.Group]:
    try:
        # The consolidated view shows whole snapshots only, also while the run goes on.
        yield zarr.open_group(path, mode="r", use_consolidated=True)
    except InputError:
        raise
    except (KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged. Zarr says: {error}") from None


def _values(group: zarr.Group, name: str, *region: int | slice) -> np.ndarray:
    array = group[name]
    assert isinstance(array, zarr.Array)
    return np.asarray(array[region or ...])


def _species(group: zarr.Group, rows: slice) -> np.ndarray:
    return np.array(_values(group, "species", rows).tolist(), dtype=str)


@dataclass(frozen=True)
class _SnapshotReader:
    path: Path
    snapshot: int
    start: int
    stop: int

    def __call__(self) -> Raw:
        rows = slice(self.start, self.stop)
        with _opened(self.path) as group:
            extras = {"Component": _values(group, "component", rows)}
            if "potential" in group:
                extras["Potential"] = _values(group, "potential", self.snapshot, rows)
            return Raw(
                position=_values(group, "position", self.snapshot, rows),
                velocity=_values(group, "velocity", self.snapshot, rows),
                mass=_values(group, "mass", rows),
                id=_values(group, "particle", rows),
                kind=_species(group, rows),
                extras=extras,
            )


def read_contents(path: Path, time: float | None) -> Contents:
    """The snapshot at `time` in Gyr, or the last one."""
    box = read_attributes(path).get("config", {}).get("box")
    if not is_store(path):
        raise InputError(f"{path} is not the store of one run. Name one of the runs' own stores.")
    check_store(path, snapshots=())
    with _opened(path) as group:
        times = _values(group, "time")
        snapshot = _choose(path, times, time)
        check_store(path, [snapshot])
        ids = group["particle"]
        assert isinstance(ids, zarr.Array)
        size = min(ids.chunks[0], _LARGEST_SPAN)
        spans = []
        for start in range(0, ids.shape[0], size):
            stop = min(start + size, ids.shape[0])
            names, counts = np.unique(_species(group, slice(start, stop)), return_counts=True)
            reader = _SnapshotReader(path, snapshot, start, stop)
            spans.append(
                Span(path, dict(zip(names.tolist(), counts.tolist(), strict=True)), reader, "", start)
            )
    return Contents(
        format="daskbody store",
        paths=(path,),
        spans=tuple(spans),
        units=Units(1.0, 1.0, 1.0),
        time=float(times[snapshot]) * KM_PER_S,
        box=(units.parse(box["size"], "length"),) * 3 if box else None,
        periodic=bool(box),
    )


def _choose(path: Path, times: np.ndarray, time: float | None) -> int:
    if not len(times):
        raise InputError(f"{path} holds no snapshot yet.")
    if time is None:
        return len(times) - 1
    nearest = np.argsort(np.abs(times - time))[:2]
    if not np.isclose(times[nearest[0]], time, rtol=1e-5, atol=0):
        choices = " and ".join(f"{times[n]:.6g} Gyr" for n in sorted(nearest))
        raise InputError(f"{path} has no snapshot at {time:.6g} Gyr. Nearest to it: {choices}.")
    return int(nearest[0])
