"""What the headers of the GADGET family mean, in HDF5 and in binary alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Expansion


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


def check_header(path: Path, counts: Sequence[int], masses: Sequence[float], time: float) -> None:
    if not math.isfinite(time):
        raise InputError(f"{path}: the header's time is {time}. The file is damaged.")
    for number, (count, mass) in enumerate(zip(counts, masses, strict=True)):
        if count < 0:
            raise InputError(
                f"{path}: the header claims {count} particles of type {number}. The file is damaged."
            )
        if count and not 0 <= mass < math.inf:
            raise InputError(
                f"{path}: the header's mass table gives type {number} a mass of {mass}. "
                "Masses must be positive and finite."
            )


def with_cosmology(contents: Contents, flag: bool | None, redshift: float, expansion: Expansion) -> Contents:
    """Decide whether the file is cosmological: by its flag, or else by its time and redshift."""
    doubts = contents.doubts
    cosmological = flag
    if cosmological is None:
        consistent = math.isclose(contents.time * (1 + redshift), 1, rel_tol=1e-3)
        # At redshift 0 the time is 1, which any run can reach: ask for more signs of a universe.
        universe = expansion.omega_matter and (contents.box or expansion.hubble_param not in (None, 1))
        cosmological = consistent and (redshift > 0 or bool(universe))
        if redshift > 0 and not consistent:
            expansion = replace(expansion, scale_factor=1 / (1 + redshift))
            doubts += (
                f"The header has a redshift of {redshift:g}, but its time of {contents.time:g} is not "
                "1/(1+z), so the file is read as not cosmological.",
            )
    if not cosmological and expansion.units_hold_h and expansion.hubble_param not in (None, 1):
        doubts += (
            f"The header has h = {expansion.hubble_param:g}, but the file is not cosmological, "
            "so lengths and masses are not divided by h.",
        )
    return replace(
        contents, cosmological=cosmological, expansion=expansion, flagged=flag is not None, doubts=doubts
    )
