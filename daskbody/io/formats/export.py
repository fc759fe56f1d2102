"""Write particles as one GADGET-style HDF5 file, in kpc, 1e10 Msun and km/s."""

import math
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from daskbody.config.species import BOUNDARY
from daskbody.core.errors import InputError, RunError
from daskbody.io.formats.contents import GADGET_MASS, type_name
from daskbody.io.formats.export_header import Header, Universe, describe_dataset, write_header
from daskbody.io.formats.gadget_hdf5 import MASS_REMAINDER, SPECIES_ATTRIBUTE
from daskbody.io.formats.pieces import Selection

_BYTES_A_PARTICLE = 88


@dataclass(frozen=True)
class Export:
    """What the file is to hold. `parts` can be gone through again, and its particles have ids."""

    parts: Callable[[], Iterable[Selection]]
    counts: dict[str, int]
    highest_id: int
    source_length: float  # kpc; the unit of the softenings that the parts' `raw` holds
    header: Header


def check_target(path: Path, sources: Iterable[Path], overwrite: bool) -> None:
    """Refuse a place where the file cannot go, or would destroy something."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or write the file elsewhere.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"The folder {path.parent} cannot be written. Write the file elsewhere.")
    for source in sources:
        if path.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{path} is the input, or part of it. Choose another name for the output.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, so it is never replaced. Give a name such as out.hdf5.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")


def type_numbers(species: Collection[str]) -> dict[str, int]:
    """GADGET's own species keep their types, and others take those left free, the stellar one first."""
    usual = {type_name(number): number for number in range(100)}
    numbers = {name: usual[name] for name in species if name in usual}
    if BOUNDARY in species and 2 not in numbers.values():  # which SWIFT and pynbody take for dark matter
        numbers[BOUNDARY] = 2
    free = (number for number in (4, 5, 3, 2, *range(6, 100)) if number not in numbers.values())
    for name in sorted(set(species) - numbers.keys(), reverse=True):  # galaxies before bcg
        numbers[name] = next(free, -1)
    if -1 in numbers.values():
        raise InputError(f"{len(numbers)} species are more than a GADGET-style file has types for.")
    return dict(sorted(numbers.items(), key=lambda item: item[1]))


def write(path: Path, export: Export, overwrite: bool) -> None:
    """The file appears whole, or not at all."""
    needed, free = _BYTES_A_PARTICLE * sum(export.counts.values()), shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(f"{path} needs up to {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free.")
    numbers = type_numbers(export.counts)
    with _drafted(path, overwrite) as file:
        write_header(file, export.header, {number: export.counts[name] for name, number in numbers.items()})
        groups = {name: file.create_group(f"PartType{number}") for name, number in numbers.items()}
        written = dict.fromkeys(numbers, 0)
        for part in export.parts():
            columns = _columns(part, export)
            for name, group in groups.items():
                rows = np.flatnonzero(np.broadcast_to(part.species == name, part.mass.shape))
                for key, values in columns.items():
                    # An unwritten remainder reads as zero, and most files need none.
                    if len(rows) and (key != MASS_REMAINDER or values[rows].any()):
                        dataset = _dataset(group, key, export.counts[name], values, export.header.universe)
                        dataset[written[name] : written[name] + len(rows)] = values[rows]
                written[name] += len(rows)
        for name, group in groups.items():
            group.attrs[SPECIES_ATTRIBUTE] = np.bytes_(name)
            if "Potential" in group:
                group["Potentials"] = group["Potential"]  # a link, under SWIFT's name


@contextmanager
def _drafted(path: Path, overwrite: bool) -> Iterator[h5py.File]:
    draft = path.with_name(f".daskbody-{os.getpid()}.partial")
    try:
        # Nobody else opens the draft, and some file systems refuse locks.
        with h5py.File(draft, "w", locking=False) as file:
            yield file
        check_target(path, (), overwrite)  # the name may have been taken meanwhile
        draft.replace(path)
    except (OSError, RuntimeError) as error:
        raise RunError(f"{path} could not be written: {error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _columns(part: Selection, export: Export) -> dict[str, np.ndarray]:
    assert part.id is not None
    raw, universe = part.raw, export.header.universe
    masses = part.mass / GADGET_MASS
    softening = np.zeros(len(masses)) if raw.softening is None else raw.softening[part.index]
    columns = {
        "Coordinates": part.position,
        "Velocities": part.velocity,
        "ParticleIDs": part.id.astype(np.uint32 if export.highest_id < 2**32 else np.uint64),
        "Masses": masses,
        "Softenings": softening.astype(float) * export.source_length,
    }
    for key, values in (("Component", raw.component), ("Potential", raw.potential)):
        if values is not None:
            columns[key] = values[part.index]
    if universe is None:
        return columns | {MASS_REMAINDER: part.mass - masses * GADGET_MASS}
    h, side = universe.hubble_param, export.header.box
    return columns | {
        "Coordinates": part.position * h % side % side,  # twice, as a tiny negative one rounds to the side
        "Velocities": part.velocity / math.sqrt(universe.scale_factor),
        "Masses": masses * h,
        "Softenings": columns["Softenings"] * h,
    }


def _dataset(
    group: h5py.Group, key: str, count: int, like: np.ndarray, universe: Universe | None
) -> h5py.Dataset:
    if key not in group:
        dataset = group.create_dataset(key, (count, *like.shape[1:]), like.dtype, fillvalue=0)
        describe_dataset(dataset, key, universe)
    return group[key]
