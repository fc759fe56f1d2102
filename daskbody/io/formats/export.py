"""Write particles as one GADGET-style HDF5 file, in kpc, 1e10 Msun and km/s."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.core.errors import InputError, RunError
from daskbody.io.formats.contents import GADGET_MASS, KM_IN_CM, KPC_IN_CM, MSUN_IN_G, type_name
from daskbody.io.formats.gadget_hdf5 import MASS_REMAINDER, SPECIES_ATTRIBUTE
from daskbody.io.formats.hdf5_header import GADGET_UNIT_NAMES, SWIFT_UNIT_NAMES
from daskbody.io.formats.pieces import Selection

_CGS = (KPC_IN_CM, GADGET_MASS * MSUN_IN_G, KM_IN_CM)
# For each dataset with a unit: its powers of length, mass and velocity, and those as pynbody reads them.
_DIMENSIONS = {
    "Coordinates": ((1, 0, 0), "Physical position: U_L [cm]"),
    "Masses": ((0, 1, 0), "Mass: U_M [g]"),
    "Velocities": ((0, 0, 1), "Physical velocity: U_V [cm/s]"),
    "Potential": ((0, 0, 2), "Potential: U_V^2 [cm^2/s^2]"),
}
_FLAGS = ("Cooling", "Entropy_ICs", "Feedback", "Metals", "Sfr", "StellarAge")
_BYTES_A_PARTICLE = 80


@dataclass(frozen=True)
class Export:
    """What the file is to hold. `parts` can be gone through again, and its particles have ids."""

    parts: Callable[[], Iterable[Selection]]
    counts: dict[str, int]
    highest_id: int
    time: float  # Gyr
    box: float  # kpc; 0 for none
    periodic: bool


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


def type_numbers(species: Iterable[str]) -> dict[str, int]:
    """GADGET's own species keep their types, and others take those left free, the stellar one first."""
    usual = {type_name(number): number for number in range(100)}
    numbers = {name: usual[name] for name in species if name in usual}
    free = (number for number in (4, 5, 3, 2, *range(6, 100)) if number not in numbers.values())
    for name in sorted(set(species) - usual.keys(), reverse=True):  # galaxies before bcg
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
        _write_header(file, export, numbers)
        groups = {name: file.create_group(f"PartType{number}") for name, number in numbers.items()}
        written = dict.fromkeys(numbers, 0)
        for part in export.parts():
            columns = _columns(part, np.uint32 if export.highest_id < 2**32 else np.uint64)
            for name, group in groups.items():
                rows = np.flatnonzero(np.broadcast_to(part.species == name, part.mass.shape))
                for key, values in columns.items():
                    # An unwritten remainder reads as zero, and most files need none.
                    if len(rows) and (key != MASS_REMAINDER or values[rows].any()):
                        dataset = _dataset(group, key, export.counts[name], values)
                        dataset[written[name] : written[name] + len(rows)] = values[rows]
                written[name] += len(rows)
        for name, group in groups.items():
            group.attrs[SPECIES_ATTRIBUTE] = np.bytes_(name)


@contextmanager
def _drafted(path: Path, overwrite: bool) -> Iterator[h5py.File]:
    draft = path.with_name(f".daskbody-{os.getpid()}.partial")
    try:
        with h5py.File(draft, "w") as file:
            yield file
        check_target(path, (), overwrite)  # the name may have been taken meanwhile
        draft.replace(path)
    except (OSError, RuntimeError) as error:
        raise RunError(f"{path} could not be written: {error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _columns(part: Selection, id_type: type) -> dict[str, np.ndarray]:
    assert part.id is not None
    masses = part.mass / GADGET_MASS
    return {
        "Coordinates": part.position,
        "Velocities": part.velocity,
        "ParticleIDs": part.id.astype(id_type),
        "Masses": masses,
        MASS_REMAINDER: part.mass - masses * GADGET_MASS,
        **{key: values[part.index] for key, values in part.raw.extras.items()},
    }


def _dataset(group: h5py.Group, key: str, count: int, like: np.ndarray) -> h5py.Dataset:
    if key in group:
        return group[key]
    dataset = group.create_dataset(key, (count, *like.shape[1:]), like.dtype, fillvalue=0)
    powers, description = _DIMENSIONS.get(key, ((0, 0, 0), "No unit"))
    to_cgs = float(np.prod(np.power(_CGS, powers)))
    # Said both in GADGET-4's and in EAGLE's words: there is no factor of a or h.
    no_factors = ("a_scaling", "h_scaling", "aexp-scale-exponent", "h-scale-exponent")
    dataset.attrs.update(dict.fromkeys(no_factors, 0.0), to_cgs=to_cgs, CGSConversionFactor=to_cgs)
    dataset.attrs.update(
        zip(("length_scaling", "mass_scaling", "velocity_scaling"), map(float, powers), strict=True)
    )
    dataset.attrs["VarDescription"] = np.bytes_(description)
    return dataset


def _write_header(file: h5py.File, export: Export, numbers: dict[str, int]) -> None:
    counts = np.zeros(max(5, *numbers.values()) + 1, dtype=np.uint64)
    counts[list(numbers.values())] = [export.counts[name] for name in numbers]
    units = dict(zip(GADGET_UNIT_NAMES, _CGS, strict=True))
    static = {"HubbleParam": 1.0, "Omega0": 0.0, "OmegaLambda": 0.0, "BoxSize": export.box}
    parameters = {**units, **static, "ComovingIntegrationOn": np.int32(0), "Time_GYR": export.time}
    file.create_group("Parameters").attrs.update(parameters)
    file.create_group("Header").attrs.update(
        {f"Flag_{name}": np.int32(0) for name in _FLAGS} | parameters,
        NumPart_ThisFile=counts.astype(np.uint32 if counts.max() < 2**32 else np.uint64),
        NumPart_Total=counts.astype(np.uint32),
        NumPart_Total_HighWord=(counts >> 32).astype(np.uint32),
        MassTable=np.zeros(len(counts)),
        NumFilesPerSnapshot=np.int32(1),
        Time=export.time * KM_PER_S,  # in kpc over km/s
        Redshift=0.0,
        Flag_DoublePrecision=np.int32(1),
        Periodic=np.int32(export.periodic),
        daskbody_version=np.bytes_(version("daskbody")),
    )
    second = KPC_IN_CM / KM_IN_CM
    file.create_group("Units").attrs.update(
        {
            **units,
            "UnitTime_in_s": second,
            "Unit current in cgs (U_I)": 1.0,
            "Unit temperature in cgs (U_T)": 1.0,
        }
        | dict(zip(SWIFT_UNIT_NAMES, (*_CGS[:2], second), strict=True))
    )
