"""The particles of GADGET-style HDF5 files."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Raw, Span, cut_into_spans, type_name
from daskbody.io.formats.gadget_header import Member, check_header
from daskbody.io.formats.hdf5_header import Attributes, read_header

# What an export adds to a group, so that it reads back as it was.
SPECIES_ATTRIBUTE = "daskbody_species"
MASS_REMAINDER = "MassRemainder"

_TYPE_GROUP = re.compile(r"PartType(0|[1-9][0-9]?)")


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = "is cut off" if "truncated file" in str(error) else "is damaged, or cannot be read here"
        raise InputError(f"{path} {cause}. HDF5 says: {error}") from None


@dataclass(frozen=True)
class _GroupReader:
    """Reads the particles of one type."""

    path: Path
    group: str
    mass: str | float  # a dataset, or the mass table's entry
    has_ids: bool
    has_remainder: bool

    def __call__(self, start: int, stop: int) -> Raw:
        with _opened(self.path) as file:

            def rows(name: str) -> np.ndarray:
                return file[self.group][name][start:stop]

            mass = rows(self.mass) if isinstance(self.mass, str) else np.full(stop - start, self.mass)
            return Raw(
                position=rows("Coordinates"),
                velocity=rows("Velocities"),
                mass=mass.ravel(),
                id=rows("ParticleIDs").ravel() if self.has_ids else None,
                mass_remainder=rows(MASS_REMAINDER) if self.has_remainder else None,
            )


def read_member(path: Path) -> Member:
    with _opened(path) as file:
        if "Header" not in file:
            raise InputError(
                f"{path} is an HDF5 file without a /Header, so it is not a GADGET-style snapshot."
            )
        attributes = Attributes(path, file)
        contents = read_header(attributes)
        counts = _counts(attributes)
        table = attributes.array("MassTable")
        masses = [0.0 if table is None or n >= len(table) else float(table[n]) for n in range(len(counts))]
        check_header(path, counts, masses, contents.time)

        spans: list[Span] = []
        readers, names, doubts = [], {}, list(contents.doubts)
        for number, count in enumerate(counts):
            if count == 0:
                continue
            group = file[f"PartType{number}"]
            readers.append(_reader(path, group, count, masses[number], "SWIFT" in contents.format, doubts))
            name = group.attrs.get(SPECIES_ATTRIBUTE, type_name(number))
            names[number] = name.decode() if isinstance(name, bytes) else str(name)
            spans += cut_into_spans(path, names[number], readers[-1].group, count, readers[-1])
        files = int(attributes.number("NumFilesPerSnapshot") or 0)
        totals = attributes.array("NumPart_Total")
        total = 0 if totals is None else sum(map(int, totals))

    without = [reader.group for reader in readers if not reader.has_ids]
    if 0 < len(without) < len(readers):
        raise InputError(f"{path}: {without[0]} has no ParticleIDs, but other types have.")
    contents = replace(
        contents, spans=tuple(spans), has_ids=not without, type_names=names, doubts=tuple(doubts)
    )
    return Member(contents, files, sum(counts), total)


def _counts(attributes: Attributes) -> list[int]:
    """The particles of each type, on which the header and the datasets must agree."""
    path, file = attributes.path, attributes.file
    held = {
        int(match[1]): len(file[name]["Coordinates"]) if "Coordinates" in file[name] else 0
        for name in file
        if (match := _TYPE_GROUP.fullmatch(name))
    }
    counts = [held.get(number, 0) for number in range(max(held, default=-1) + 1)]
    claims = attributes.array("NumPart_ThisFile")
    if claims is None:
        return counts
    for number in range(max(len(counts), len(claims))):
        claimed = int(claims[number]) if number < len(claims) else 0
        if claimed != held.get(number, 0):
            raise InputError(
                f"{path}: the header claims {claimed:,} particles of type {number} (NumPart_ThisFile), "
                f"but PartType{number}/Coordinates holds {held.get(number, 0):,}."
            )
    return counts


def _reader(
    path: Path, group: h5py.Group, count: int, table_mass: float, swift: bool, doubts: list[str]
) -> _GroupReader:
    name = group.name.lstrip("/")
    vectors, scalars = [(count, 3)], [(count,), (count, 1)]
    _check_dataset(path, group, "Coordinates", vectors, "fiu")
    _check_dataset(path, group, "Velocities", vectors, "fiu")
    if "ParticleIDs" in group:
        _check_dataset(path, group, "ParticleIDs", scalars, "fiu")

    # SWIFT ignores the mass table, and has another name for the gravitating mass of a black hole.
    stored = next((key for key in ("Masses", "DynamicalMasses", "Mass") if key in group), None)
    mass: str | float = table_mass
    if not table_mass or (swift and stored):
        if stored is None:
            raise InputError(f"{path}: {name} has no Masses, and its entry in the MassTable is 0.")
        _check_dataset(path, group, stored, scalars, "fiu")
        mass = stored
    elif stored and group[stored].size and not np.allclose(group[stored][:1000], table_mass, 1e-3, 0):
        doubts.append(
            f"{name}/{stored} differs from the MassTable's {table_mass:g}. The table is used, as in GADGET."
        )
    has_remainder = MASS_REMAINDER in group and group[MASS_REMAINDER].shape == (count,)
    return _GroupReader(path, name, mass, "ParticleIDs" in group, has_remainder)


def _check_dataset(path: Path, group: h5py.Group, key: str, shapes: list[tuple], kinds: str) -> None:
    name = f"{group.name.lstrip('/')}/{key}"
    dataset = group.get(key)
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"{path} has no dataset {name}.")
    if dataset.shape not in shapes or dataset.dtype.kind not in kinds:
        raise InputError(
            f"{path}: {name} should hold numbers in the shape {shapes[0]}, "
            f"but holds {dataset.dtype} in the shape {dataset.shape}."
        )
    # HDF5 gives zeros, and no error, for data that is in a missing file or was never written.
    if dataset.is_virtual:
        sources = dataset.virtual_sources()
        for source in sources:
            if source.file_name != "." and not (path.parent / source.file_name).is_file():
                raise InputError(f"{path.parent / source.file_name} is missing: {path} keeps {name} in it.")
        written = sum(source.vspace.get_select_npoints() for source in sources) >= dataset.size
    elif dataset.chunks:
        chunks = math.prod(-(-size // side) for size, side in zip(dataset.shape, dataset.chunks, strict=True))
        written = dataset.id.get_num_chunks() == chunks
    else:
        written = dataset.id.get_storage_size() > 0
    # A writer may leave the velocities of a cold start at HDF5's zeros.
    if not written and (key != "Velocities" or dataset.is_virtual or dataset.id.get_storage_size()):
        raise InputError(f"{path}: {name} claims {len(dataset):,} particles, but not all were written.")
