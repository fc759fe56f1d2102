"""What an export says of itself, in the words of GADGET and AREPO (for yt) and of SWIFT (for swiftsimio).

pynbody takes it for SWIFT's, since swiftsimio allows none of GADGET's names in /Units.
"""

from dataclasses import dataclass

import h5py
import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.core.version import __version__
from daskbody.io.formats.contents import GADGET_MASS, KM_IN_CM, KPC_IN_CM, MSUN_IN_G
from daskbody.io.formats.hdf5_header import COMPONENTS, GADGET_UNIT_NAMES, SWIFT_UNIT_NAMES

EXTENT = "daskbody_extent"  # the largest coordinate, where the particles lie in no box

_CGS = (KPC_IN_CM, GADGET_MASS * MSUN_IN_G, KM_IN_CM)
# For each dataset with a unit: its powers of length, mass and velocity, and its description.
_DIMENSIONS = {
    "Coordinates": ((1, 0, 0), "Position"),
    "Softenings": ((1, 0, 0), "Plummer-equivalent softening, 0 if unknown"),
    "Masses": ((0, 1, 0), "Mass"),
    "Velocities": ((0, 0, 1), "Velocity"),
    "Potential": ((0, 0, 2), "Potential"),
}
_FLAGS = ("Cooling", "Entropy_ICs", "Feedback", "Metals", "Sfr", "StellarAge")
_NO_VACUUM = 1e-30  # yt takes a file with Ω_Λ = 0 for not cosmological


@dataclass(frozen=True)
class Universe:
    """Of a comoving export, which has GADGET's factors: lengths in kpc/h, masses in 1e10 Msun/h, v/√a."""

    scale_factor: float
    hubble_param: float
    omega_matter: float
    omega_lambda: float
    omega_baryon: float = 0.0


@dataclass(frozen=True)
class Header:
    time: float  # Gyr; the age of a comoving export's universe
    box: float  # in the file's length; 0 for none
    periodic: bool
    extent: float | None
    components: int
    universe: Universe | None = None


def describe_dataset(dataset: h5py.Dataset, name: str, universe: Universe | None) -> None:
    """Its units, as GADGET-4 and SWIFT state them. EAGLE's names would make pynbody pass over both."""
    (length, mass, velocity), description = _DIMENSIONS.get(name, ((0, 0, 0), name))
    a_power, h_power = (length + velocity / 2, float(-length - mass)) if universe else (0.0, 0.0)
    to_cgs = float(np.prod(np.power(_CGS, (length, mass, velocity))))
    # SWIFT's units include h.
    swift = {"U_L": length + velocity, "U_M": mass, "U_t": -velocity, "U_I": 0, "U_T": 0}
    swift_powers = {**swift, "a-scale": a_power, "h-scale": 0}
    dataset.attrs.update(
        {f"{unit} exponent": np.array([power], float) for unit, power in swift_powers.items()},
        a_scaling=a_power,
        h_scaling=h_power,
        to_cgs=to_cgs,
        length_scaling=float(length),
        mass_scaling=float(mass),
        velocity_scaling=float(velocity),
        Description=np.bytes_(description),
    )


def write_header(file: h5py.File, header: Header, by_type: dict[int, int]) -> None:
    counts = np.zeros(max(5, *by_type) + 1, dtype=np.uint64)
    counts[list(by_type)] = list(by_type.values())
    universe = header.universe or Universe(1.0, 1.0, 0.0, 0.0)
    a = universe.scale_factor
    parameters = dict(
        zip(GADGET_UNIT_NAMES, _CGS, strict=True),
        HubbleParam=universe.hubble_param,
        Omega0=universe.omega_matter,
        OmegaLambda=universe.omega_lambda or (_NO_VACUUM if header.universe else 0.0),
        OmegaBaryon=universe.omega_baryon,
        BoxSize=header.box,
        ComovingIntegrationOn=np.int32(bool(header.universe)),
        Time_GYR=header.time,
    )
    file.create_group("Parameters").attrs.update(parameters)
    attributes = file.create_group("Header").attrs
    attributes.update(
        {f"Flag_{name}": np.int32(0) for name in _FLAGS} | parameters | {"Scale-factor": [a]},
        NumPart_ThisFile=counts.astype(np.uint32 if counts.max() < 2**32 else np.uint64),
        NumPart_Total=counts.astype(np.uint32),
        NumPart_Total_HighWord=(counts >> 32).astype(np.uint32),
        MassTable=np.zeros(len(counts)),
        NumFilesPerSnapshot=np.int32(1),
        # Arrays of one, as swiftsimio needs. The time is in the file's length over its velocity.
        Time=[header.time * KM_PER_S * universe.hubble_param],
        Redshift=[1 / a - 1],
        Dimension=[3],
        Flag_DoublePrecision=np.int32(1),
        Periodic=np.int32(header.periodic),
        daskbody_version=np.bytes_(__version__),
    )
    attributes[COMPONENTS] = header.components
    if header.extent is not None:
        attributes[EXTENT] = header.extent
    if header.universe:
        attributes["BoxSize"] = [header.box] * 3  # as pynbody needs; yt takes that of /Parameters
    _write_swift_groups(file, header, universe, by_type)


def _write_swift_groups(file: h5py.File, header: Header, universe: Universe, counts: dict[int, int]) -> None:
    length, mass = (size / universe.hubble_param for size in _CGS[:2])
    units = dict(zip(SWIFT_UNIT_NAMES, (length, mass, length / KM_IN_CM), strict=True))
    units |= {"Unit current in cgs (U_I)": 1.0, "Unit temperature in cgs (U_T)": 1.0}
    cosmology = {
        "Cosmological run": int(bool(header.universe)),
        "Scale-factor": universe.scale_factor,
        "h": universe.hubble_param,
        "H0 [internal units]": 0.1,
        "Omega_m": universe.omega_matter,
        "Omega_lambda": universe.omega_lambda,
        "Omega_b": universe.omega_baryon,
        "Omega_cdm": universe.omega_matter - universe.omega_baryon,
        "w_0": -1.0,
    } | dict.fromkeys(("Omega_r", "Omega_nu_0", "w_a"), 0.0)
    policy = {"cosmological integration": int(bool(header.universe))}
    groups: dict[str, dict] = {
        "Units": units,
        "InternalCodeUnits": units,
        "Cosmology": cosmology,
        "Policy": policy,
    }
    for name, values in groups.items():
        file.create_group(name).attrs.update({key: [value] for key, value in values.items()})
    for number, count in counts.items():  # pynbody lists the types from here
        file[f"Cells/Counts/PartType{number}"] = [count]
