"""What the headers of the GADGET family mean, in HDF5 and in binary alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents


@dataclass(frozen=True)
class Member:
    """One file, with what it says about the set that it belongs to."""

    contents: Contents
    files: int  # 0 in many real files
    count: int
    total: int  # in the whole set, modulo 2³²; can be junk


def positive(value: float | None) -> float | None:
    """Headers hold 0 for what was never set."""
    return value if value is not None and 0 < value < math.inf else None


def check_header(path: Path, counts: Sequence[int], time: float) -> None:
    if not math.isfinite(time):
        raise InputError(f"{path}: the header's time is {time}. The file is damaged.")
    for number, count in enumerate(counts):
        if count < 0:
            raise InputError(
                f"{path}: the header claims {count} particles of type {number}. The file is damaged."
            )


def check_table_mass(path: Path, number: int, mass: float) -> None:
    if not 0 <= mass < math.inf:
        raise InputError(
            f"{path}: the header's mass table gives type {number} a mass of {mass}. "
            "Masses must be finite and not negative."
        )


def scale_factor(time: float, redshift: float) -> float:
    """The time of a cosmological file is a, but some generators fill in the redshift alone."""
    consistent = math.isclose(time * (1 + redshift), 1, rel_tol=1e-3)
    return 1 / (1 + redshift) if redshift > 0 and not consistent else time
