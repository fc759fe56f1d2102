"""Where GADGET-2 and -4, AREPO, GIZMO and SWIFT each keep their units and their cosmology in HDF5."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import KM_IN_CM, KPC_IN_CM, MSUN_IN_G, Contents, Expansion, Units
from daskbody.io.formats.gadget_header import positive, with_cosmology

GADGET_UNIT_NAMES = ("UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s")
_GIZMO_UNIT_NAMES = ("UnitLength_In_CGS", "UnitMass_In_CGS", "UnitVelocity_In_CGS")
SWIFT_UNIT_NAMES = ("Unit length in cgs (U_L)", "Unit mass in cgs (U_M)", "Unit time in cgs (U_t)")
_GROUPS = ("Header", "Parameters", "Units", "Cosmology")


@dataclass(frozen=True)
class Attributes:
    """The numbers that a file states about itself, in whichever group its code keeps them."""

    path: Path
    file: h5py.File

    def _each(self, name: str) -> list[np.ndarray]:
        found = []
        for group in _GROUPS:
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
    number, file = attributes.number, attributes.file
    code = _code(attributes)
    time, redshift = number("Time") or 0.0, number("Redshift") or 0.0
    sides = attributes.array("BoxSize")
    box = None if sides is None else tuple(np.resize(sides, 3).astype(float).tolist())
    contents = Contents(
        format=f"HDF5 from {code}" if code else "GADGET-style HDF5",
        paths=(attributes.path,),
        spans=(),
        units=_units(attributes, code),
        time=time,
        box=box if box and all(map(positive, box)) else None,
        periodic=code == "daskbody" and bool(file["Header"].attrs.get("Periodic")),
    )

    flag = number("ComovingIntegrationOn", "Cosmological run")
    expansion = Expansion(
        scale_factor=time,
        hubble_param=positive(number("HubbleParam", "h")),
        omega_matter=positive(number("Omega0", "Omega_Matter", "Omega_m")),
        omega_lambda=number("OmegaLambda", "Omega_Lambda", "Omega_lambda"),
        hubble_today=positive(number("Hubble")),
        units_hold_h=not (code == "GIZMO" and contents.units.length),  # its stated units include h
    )
    if code == "SWIFT":
        scale_factor = number("Scale-factor") or (1 / (1 + redshift) if redshift > 0 else 1.0)
        rate = positive(number("H [internal units]"))
        expansion = replace(
            expansion, scale_factor=scale_factor, hubble_rate=rate, units_hold_h=False, velocity_power=0.0
        )
        if flag is None and scale_factor != 1:
            flag = True
    return with_cosmology(contents, None if flag is None else bool(flag), redshift, expansion)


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
    return Units(_ratio(length, KPC_IN_CM), _ratio(mass, MSUN_IN_G), _ratio(velocity, KM_IN_CM))


def _ratio(value: float | None, unit: float) -> float | None:
    """In our units, without the rounding error that would keep 1e10 Msun from being just that."""
    if value is None:
        return None
    ratio = value / unit
    rounded = float(f"{ratio:.0e}")
    return rounded if math.isclose(ratio, rounded, rel_tol=1e-15) else ratio
