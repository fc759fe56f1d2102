"""The particles of GADGET-style HDF5 files."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Raw, Span, cut_into_spans, type_name, unreadable
from daskbody.io.formats.gadget_header import Member, check_header, check_table_mass
from daskbody.io.formats.hdf5_access import opened
from daskbody.io.formats.hdf5_datasets import check_dataset, name_of, with_dataset_units
from daskbody.io.formats.hdf5_header import Attributes, read_header

# What an export adds to a group, so that it reads back as it was.
SPECIES_ATTRIBUTE = "daskbody_species"
MASS_REMAINDER = "MassRemainder"

_TYPE_GROUP = re.compile(r"PartType(0|[1-9][0-9]?)")
_OPTIONAL = {"mass_remainder": MASS_REMAINDER, "softening": "Softenings", "component": "Component"}


@dataclass(frozen=True)
class _GroupReader:
    """Reads the particles of one type."""

    path: Path
    group: str
    datasets: dict[str, str]  # by the field of Raw
    table_mass: float  # of each particle, where no dataset gives it

    def __call__(self, start: int, stop: int) -> Raw:
        with opened(self.path) as file:
            rows = {field: file[self.group][name][start:stop] for field, name in self.datasets.items()}
        scalars = {field: rows[field].ravel() for field in rows.keys() - {"position", "velocity"}}
        return Raw(**{"mass": np.full(stop - start, self.table_mass), **rows, **scalars})


def is_table(path: Path) -> bool:
    """Whether this holds one table of records, as astropy writes it, in place of a snapshot."""
    with opened(path) as file:
        return "Header" not in file and any(
            isinstance(item, h5py.Dataset) and item.dtype.names for item in file.values()
        )


def read_member(path: Path) -> Member:
    with opened(path) as file:
        if "Header" not in file:
            raise InputError(
                f"{path} is an HDF5 file without a /Header, so it is not a GADGET-style snapshot."
            )
        attributes = Attributes(path, file)
        contents = read_header(attributes)
        claimed, held = _counts(attributes)
        check_header(path, claimed, contents.time)
        table = attributes.array("MassTable")

        spans: list[Span] = []
        sound, names, doubts = [], {}, list(contents.doubts)
        for number, count in enumerate(map(max, claimed, held)):
            if count == 0:
                continue
            label = f"PartType{number}"
            name = file[label].attrs.get(SPECIES_ATTRIBUTE) if label in file else None
            names[number] = name.decode() if isinstance(name, bytes) else str(name or type_name(number))
            table_mass = 0.0 if table is None or number >= len(table) else float(table[number])
            try:
                if claimed[number] != held[number]:
                    raise InputError(
                        f"{path}: the header claims {claimed[number]:,} particles of type {number} "
                        f"(NumPart_ThisFile), but {label}/Coordinates holds {held[number]:,}."
                    )
                check_table_mass(path, number, table_mass)
                spans += _spans(path, file[label], names[number], table_mass, contents.code, doubts)
                sound.append(file[label])
            except InputError as fault:
                spans.append(unreadable(path, names[number], count, str(fault)))
        if contents.code != "SWIFT":
            contents = with_dataset_units(contents, sound)
        files = int(attributes.number("NumFilesPerSnapshot") or 0)
        totals = attributes.array("NumPart_Total")
        total = 0 if totals is None else sum(map(int, totals))

    contents = replace(contents, spans=tuple(spans), type_names=names, doubts=tuple(doubts))
    return Member(contents, files, sum(claimed), total)


def _counts(attributes: Attributes) -> tuple[list[int], list[int]]:
    """The particles of each type, as the header claims them and as the datasets hold them."""
    file, claims = attributes.file, attributes.array("NumPart_ThisFile")
    lengths = {
        int(match[1]): len(file[name]["Coordinates"])
        for name in file
        if (match := _TYPE_GROUP.fullmatch(name)) and "Coordinates" in file[name]
    }
    claimed = lengths if claims is None else dict(enumerate(map(int, claims)))
    types = range(max([*claimed, *lengths], default=-1) + 1)
    return [claimed.get(number, 0) for number in types], [lengths.get(number, 0) for number in types]


def _spans(
    path: Path, group: h5py.Group, species: str, table_mass: float, code: str | None, doubts: list[str]
) -> list[Span]:
    label, count = group.name.lstrip("/"), len(group["Coordinates"])
    datasets = {"position": "Coordinates", "velocity": name_of(group, "velocity")}
    if "ParticleIDs" in group:
        datasets["id"] = "ParticleIDs"
    masses = name_of(group, "mass")
    if masses in group and (not table_mass or code == "SWIFT"):  # SWIFT ignores the mass table
        datasets["mass"] = masses
    elif (
        masses in group and group[masses].size and not np.allclose(group[masses][:1000], table_mass, 1e-3, 0)
    ):
        doubts.append(
            f"{label}/{masses} differs from the MassTable's {table_mass:g}. The table is used, as in GADGET."
        )
    for field, name in datasets.items():
        is_vector = field in ("position", "velocity")
        check_dataset(path, group, name, [(count, 3)] if is_vector else [(count,), (count, 1)])
    datasets |= {field: name for field, name in _OPTIONAL.items() if np.shape(group.get(name)) == (count,)}

    no_masses = ""
    if not table_mass and "mass" not in datasets:
        no_masses = f"{path}: {label} has no Masses, and its entry in the MassTable is 0."
    spans = cut_into_spans(path, species, label, count, _GroupReader(path, label, datasets, table_mass))
    return [replace(span, has_ids="id" in datasets, no_masses=no_masses) for span in spans]
