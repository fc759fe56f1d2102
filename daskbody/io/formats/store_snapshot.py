"""One snapshot of a daskbody store, as a file of particles."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zarr

from daskbody.config import load
from daskbody.config.cosmology import CosmologySettings
from daskbody.core.constants import KM_PER_S
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, HeaderCosmology, Raw, Span, Units
from daskbody.io.store.reading import check_store, is_store, read_attributes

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
    rows: slice
    softening: dict[str, float]  # by species
    with_potential: bool

    def __call__(self) -> Raw:
        rows = self.rows
        with _opened(self.path) as group:
            kind = _species(group, rows)
            names, which = np.unique(kind, return_inverse=True)
            has_potential = self.with_potential and "potential" in group
            return Raw(
                position=_values(group, "position", self.snapshot, rows),
                velocity=_values(group, "velocity", self.snapshot, rows),
                mass=_values(group, "mass", rows),
                id=_values(group, "particle", rows),
                kind=kind,
                component=_values(group, "component", rows),
                softening=np.array([self.softening[name] for name in names])[which],
                potential=_values(group, "potential", self.snapshot, rows) if has_potential else None,
                state=_values(group, "state", self.snapshot, rows) if "state" in group else None,
            )


def read_contents(path: Path, time: float | None, redshift: float | None) -> Contents:
    """The snapshot at `time` in Gyr or at `redshift`, or else the last one."""
    attributes = read_attributes(path)
    if not is_store(path):
        raise InputError(f"{path} is not the store of one run. Name one of the runs' own stores.")
    config = load(attributes["config"])
    if redshift is not None and not config.cosmology:
        raise InputError(f"{path} is not a cosmological run, so its snapshots are chosen by time.")
    check_store(path, snapshots=())
    with _opened(path) as group:
        times = _values(group, "time")
        factors = _values(group, "scale_factor") if config.cosmology else np.ones(len(times))
        if redshift is None:
            snapshot = _choose(path, times, time, lambda t: f"{t:.6g} Gyr")
        else:
            snapshot = _choose(
                path, factors, 1 / (1 + redshift), lambda a: f"redshift {round(1 / a - 1, 9):.6g}"
            )
        check_store(path, [snapshot])
        a, gravity = float(factors[snapshot]), config.gravity
        ids = group["particle"]
        assert isinstance(ids, zarr.Array)
        size = min(ids.chunks[0], _LARGEST_SPAN)
        spans, components = [], 1
        for start in range(0, ids.shape[0], size):
            rows = slice(start, min(start + size, ids.shape[0]))
            counts = dict(Counter(_species(group, rows).tolist()))
            softening = {
                name: min(gravity.softening_of(name), gravity.max_physical_softening_of(name) / a)
                for name in counts
            }
            reader = _SnapshotReader(path, snapshot, rows, softening, with_potential=not config.cosmology)
            spans.append(Span(path, dict(sorted(counts.items())), reader, "", start))
            components = max(components, int(_values(group, "component", rows).max()) + 1)
    return Contents(
        format="daskbody store",
        paths=(path,),
        spans=tuple(spans),
        units=Units(1.0, 1.0, 1.0),
        code="daskbody",
        time=float(times[snapshot]) * KM_PER_S,
        box=(config.box.size,) * 3 if config.box else None,
        periodic=bool(config.box),
        flag=bool(config.cosmology),
        expansion=_expansion(config.cosmology, a) if config.cosmology else None,
        components=components,
    )


def _expansion(universe: CosmologySettings, scale_factor: float) -> HeaderCosmology:
    omegas = universe.omega_matter, universe.omega_lambda, universe.omega_baryon
    return HeaderCosmology(
        scale_factor, universe.hubble_param, *omegas, units_hold_h=False, velocity_power=0.0
    )


def _choose(path: Path, values: np.ndarray, wanted: float | None, shown: Callable[[float], str]) -> int:
    if not len(values):
        raise InputError(f"{path} holds no snapshot yet.")
    if wanted is None:
        return len(values) - 1
    nearest = np.argsort(np.abs(values - wanted))[:2]
    if not np.isclose(values[nearest[0]], wanted, rtol=1e-5, atol=0):
        choices = " and ".join(shown(values[n]) for n in sorted(nearest))
        raise InputError(f"{path} has no snapshot at {shown(wanted)}. Nearest to it: {choices}.")
    return int(nearest[0])
