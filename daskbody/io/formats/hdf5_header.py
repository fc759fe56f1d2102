"""Where GADGET-2 and -4, AREPO, GIZMO and SWIFT each keep their units and their cosmology in HDF5."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import KM_IN_CM, KPC_IN_CM, MSUN_IN_G, Contents, HeaderCosmology, Units
from daskbody.io.formats.gadget_header import positive, scale_factor

GADGET_UNIT_NAMES = ("UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s")
_GIZMO_UNIT_NAMES = ("UnitLength_In_CGS", "UnitMass_In_CGS", "UnitVelocity_In_CGS")
SWIFT_UNIT_NAMES = ("Unit length in cgs (U_L)", "Unit mass in cgs (U_M)", "Unit time in cgs (U_t)")
COMPONENTS = "daskbody_components"
_GROUPS = ("Header", "Parameters", "Units", "Cosmology")


@dataclass(frozen=True)
class Attributes:
    """The numbers that a file states about itself, in whichever group its code keeps them."""

    path: Path
    file: h5py.File
    groups: tuple[str, ...] = _GROUPS

    @property
    def is_there(self) -> bool:
        return any(group in self.file for group in self.groups)

    def _each(self, name: str) -> list[np.ndarray]:
        found = []
        for group in self.groups:
            if group in self.file and name in self.file[group].attrs:
                value = np.ravel(self.file[group].attrs[name])
                if value.dtype.kind not in "biuf" or not value.size:
                    raise InputError(f"{self.path}: the attribute {name} of /{group} is not a number.")
                found.append(value)
        return found

    def array(self, name: str) -> np.ndarray | None:
        return next(iter(self._each(name)), None)

    def number(self, *names: str) -> float | None:
        """The first of these attributes that the file has. SWIFT's scalars are arrays of one."""
        return next((float(value[0]) for name in names for value in self._each(name)), None)

    def unit(self, name: str) -> float | None:
        values = [float(value[0]) for value in self._each(name) if value[0] != 0]
        if not all(positive(value) and math.isclose(value, values[0], rel_tol=1e-3) for value in values):
            raise InputError(
                f"{self.path} gives {name} as {' and as '.join(map(str, values))}. "
                "A unit must be one positive number."
            )
        return values[0] if values else None


def read_header(attributes: Attributes) -> Contents:
    """All of a file's contents but its particles."""
    number, code = attributes.number, _code(attributes)
    units = _units(attributes, code)
    time, redshift = number("Time") or 0.0, number("Redshift") or 0.0
    sides = attributes.array("BoxSize")
    box = None if sides is None else tuple(np.resize(sides, 3).astype(float).tolist())
    flag = number("ComovingIntegrationOn", "Cosmological run")
    today = _rate(number("Hubble"), units)
    expansion = HeaderCosmology(
        scale_factor=time if flag else scale_factor(time, redshift),
        hubble_param=positive(number("HubbleParam", "h")),
        omega_matter=positive(number("Omega0", "Omega_Matter", "Omega_m")),
        omega_lambda=number("OmegaLambda", "Omega_Lambda", "Omega_lambda"),
        omega_baryon=positive(number("OmegaBaryon", "Omega_Baryon", "Omega_b")),
        hubble_today=today and float(f"{today:.6g}"),  # without the rounding of GADGET's kiloparsec
        units_hold_h=not (code == "GIZMO" and units.length),  # its stated units include h
    )
    if code in ("SWIFT", "daskbody"):  # their time is the age of the universe
        a = number("Scale-factor") or (1 / (1 + redshift) if redshift > 0 else 1.0)
        expansion = replace(expansion, scale_factor=a)
    doubts: tuple[str, ...] = ()
    if code == "SWIFT":
        # Its "internal units" are those of the run, which may differ from the snapshot's.
        internal = replace(attributes, groups=("InternalCodeUnits",))
        rate = _rate(number("H [internal units]"), _units(internal, code) if internal.is_there else units)
        expansion = replace(expansion, hubble_rate=rate, units_hold_h=False, velocity_power=0.0)
        if flag is None and expansion.scale_factor != 1:
            flag = True
        if flag and (number("w_0") not in (None, -1) or number("w_a")):
            doubts = ("Its dark energy is not a cosmological constant, which is all that a run knows.",)
    return Contents(
        format=f"HDF5 from {code}" if code else "GADGET-style HDF5",
        paths=(attributes.path,),
        spans=(),
        units=units,
        code=code,
        time=time,
        redshift=redshift,
        box=box if box and all(map(positive, box)) else None,
        periodic=_periodic(attributes.file, code),
        flag=None if flag is None else bool(flag),
        expansion=expansion,
        components=int(number(COMPONENTS) or 1),
        doubts=doubts,
    )


def _rate(value: float | None, units: Units) -> float | None:
    """In km/s/kpc."""
    return (
        positive(value * units.velocity / units.length) if value and units.velocity and units.length else None
    )


def _periodic(file: h5py.File, code: str | None) -> bool | None:
    """None where the file does not say. Many headers state a box that means nothing."""
    options = file["Config"].attrs if "Config" in file else {}
    if "GRAVITY_NOT_PERIODIC" in options:
        return False
    if "PERIODIC" in options or code == "AREPO":
        return True
    for group, name in (
        ("Header", "Periodic"),
        ("Parameters", "InitialConditions:periodic"),
        ("RuntimePars", "PeriodicBoundariesOn"),
    ):
        if group in file and name in file[group].attrs:
            return bool(int(np.ravel(file[group].attrs[name])[0]))
    return False if code == "GADGET-4" else None


def _code(attributes: Attributes) -> str | None:
    file = attributes.file
    header = file["Header"].attrs
    if "daskbody_version" in header:
        return "daskbody"
    if attributes.number(*SWIFT_UNIT_NAMES, "Cosmological run") is not None:
        return "SWIFT"
    if attributes.number(*_GIZMO_UNIT_NAMES) is not None or "GIZMO_version" in header:
        return "GIZMO"
    if "Parameters" in file and "Config" in file:
        return "AREPO" if GADGET_UNIT_NAMES[0] in header else "GADGET-4"
    return None


def _units(attributes: Attributes, code: str | None) -> Units:
    names = {"SWIFT": SWIFT_UNIT_NAMES, "GIZMO": _GIZMO_UNIT_NAMES}.get(code or "", GADGET_UNIT_NAMES)
    length, mass, velocity = map(attributes.unit, names)
    if code == "SWIFT":  # its third unit is a time
        velocity = length / velocity if length and velocity else None
    return units_from_cgs(length, mass, velocity)


def units_from_cgs(length: float | None, mass: float | None, velocity: float | None) -> Units:
    return Units(_ratio(length, KPC_IN_CM), _ratio(mass, MSUN_IN_G), _ratio(velocity, KM_IN_CM))


def _ratio(value: float | None, unit: float) -> float | None:
    """In our units, without the rounding error that would keep 1e10 Msun from being just that."""
    if value is None:
        return None
    ratio = value / unit
    rounded = float(f"{ratio:.0e}")
    return rounded if math.isclose(ratio, rounded, rel_tol=1e-15) else ratio
