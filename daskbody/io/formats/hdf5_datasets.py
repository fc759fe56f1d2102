"""The datasets of an HDF5 snapshot: their names in each code, their soundness and their stated units."""

import math
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Units
from daskbody.io.formats.hdf5_header import units_from_cgs
from daskbody.io.formats.unit_rules import INSIDE_UNITS, TOLERANCE

# EAGLE and Magneticum use the singular. SWIFT has another name for the gravitating mass of a black hole.
_NAMES = {
    "length": ("Coordinates",),
    "mass": ("Masses", "DynamicalMasses", "Mass"),
    "velocity": ("Velocities", "Velocity"),
}
# In EAGLE's words, and in those of AREPO and GADGET-4.
_TO_CGS = ("CGSConversionFactor", "to_cgs")
_POWER_OF_A = ("aexp-scale-exponent", "a_scaling")
_POWER_OF_H = ("h-scale-exponent", "h_scaling")


def name_of(group: h5py.Group, dimension: str) -> str:
    """The dataset of positions, masses or velocities; its usual name if the group has none."""
    return next((name for name in _NAMES[dimension] if name in group), _NAMES[dimension][0])


def with_dataset_units(contents: Contents, groups: list[h5py.Group]) -> Contents:
    """The header's statements, completed by those of the datasets, which must agree with them."""

    def stated(dimension: str, attributes: tuple[str, ...]) -> float | None:
        datasets = [group[name] for group in groups if (name := name_of(group, dimension)) in group]
        values = [float(np.ravel(d.attrs[key])[0]) for d in datasets for key in attributes if key in d.attrs]
        if not all(math.isclose(value, values[0], rel_tol=TOLERANCE) for value in values):
            raise InputError(f"{contents.path}: its datasets of {dimension} differ in their {attributes[0]}.")
        return values[0] if values else None

    own = units_from_cgs(*(stated(dimension, _TO_CGS) or None for dimension in INSIDE_UNITS))
    sizes = {}
    for dimension, unit in INSIDE_UNITS.items():
        header, dataset = getattr(contents.units, dimension), getattr(own, dimension)
        if header and dataset and not math.isclose(header, dataset, rel_tol=TOLERANCE):
            raise InputError(
                f"{contents.path} contradicts itself: its unit of {dimension} is {header:.6g} {unit} in the "
                f"header, and {dataset:.6g} {unit} in the datasets' attributes. Correct one of them."
            )
        sizes[dimension] = header or dataset

    expansion = contents.expansion
    assert expansion
    a_length, a_mass, a_velocity = (stated(dimension, _POWER_OF_A) for dimension in INSIDE_UNITS)
    h_length, h_mass, h_velocity = (stated(dimension, _POWER_OF_H) for dimension in INSIDE_UNITS)
    if contents.cosmological:
        h_powers = {h_length, h_mass} - {None}
        if h_powers not in (set(), {0}, {-1}) or a_mass or h_velocity:
            raise InputError(
                f"{contents.path}: its datasets state powers of a and h that no known code uses."
            )
        expansion = replace(
            expansion,
            units_hold_h=h_powers == {-1} if h_powers else expansion.units_hold_h,
            length_power=expansion.length_power if a_length is None else a_length,
            velocity_power=expansion.velocity_power if a_velocity is None else a_velocity,
        )
    return replace(contents, units=Units(**sizes), expansion=expansion)


def check_dataset(path: Path, group: h5py.Group, key: str, shapes: list[tuple]) -> None:
    name = f"{group.name.lstrip('/')}/{key}"
    dataset = group.get(key)
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"{path} has no dataset {name}.")
    if dataset.shape not in shapes or dataset.dtype.kind not in "fiu":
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
    if not written and (key not in _NAMES["velocity"] or dataset.is_virtual or dataset.id.get_storage_size()):
        raise InputError(f"{path}: {name} claims {len(dataset):,} particles, but not all were written.")
