"""Particles that the user brings as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbody.config.species import DARK_MATTER, species_name
from daskbody.core.errors import InputError
from daskbody.parsing import quantities


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Particles:
    """Particles from arrays, for `run`. Quantities are converted, and all arrays are copied.

    Args:
        position: Of shape (n, 3), in kpc.
        velocity: Of shape (n, 3), in km/s.
        mass: One value for all, or one for each, in Msun. Particles of mass 0 are tracers.
        species: One name for all, or one for each.
        id: Distinct integers that are not negative. Without them the particles are numbered.
        state: 0 (ground) or 1 (excited), for all or for each. Only a species with reactions keeps it.
    """

    position: np.ndarray  # (n, 3) float64
    velocity: np.ndarray  # (n, 3) float64
    mass: np.ndarray  # (n,) float64
    species: str | np.ndarray  # one name, or (n,) names
    id: np.ndarray | None  # (n,) int64
    state: np.ndarray | None  # (n,) int8

    def __init__(
        self,
        position: Any,
        velocity: Any,
        mass: Any,
        species: Any = DARK_MATTER,
        id: Any = None,
        state: Any = None,
    ) -> None:
        position = quantities.array("position", position, "length")
        velocity = quantities.array("velocity", velocity, "velocity")
        if position.ndim != 2 or position.shape[1] != 3:
            raise InputError(f"position has the shape {position.shape}, and needs (n, 3): a row for each.")
        if velocity.shape != position.shape:
            raise InputError(
                f"velocity has the shape {velocity.shape}, and needs {position.shape} as position."
            )
        count = len(position)
        mass = _one_each("mass", quantities.array("mass", mass, "mass"), count)
        _require("position", position, np.isfinite(position).all(axis=1), "finite")
        _require("velocity", velocity, np.isfinite(velocity).all(axis=1), "finite")
        _require("mass", mass, np.isfinite(mass) & (mass >= 0), "finite and not negative")
        checked = (
            position,
            velocity,
            mass,
            _species(species, count),
            None if id is None else _ids(id, count),
            None if state is None else _states(state, count),
        )
        for name, value in zip(self.__dataclass_fields__, checked, strict=True):
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        return f"<Particles: {len(self):,}, with {self.mass.sum():.4g} Msun in all>"


def _one_each(name: str, values: np.ndarray, count: int) -> np.ndarray:
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} has the shape {values.shape}, and needs one value or {count}.")
    return values if values.ndim else np.full(count, values)


def _require(name: str, values: np.ndarray, good: np.ndarray, what: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(f"The particle at index {row} has the {name} {values[row]}, which must be {what}.")


def _species(species: Any, count: int) -> str | np.ndarray:
    if isinstance(species, str):
        return species_name(species)
    names, which = np.unique(
        _one_each("species", np.array(np.asarray(species).tolist(), str), count), return_inverse=True
    )
    return np.array([species_name(str(name)) for name in names], dtype=str)[which]


def _states(values: Any, count: int) -> np.ndarray:
    given = _one_each("state", np.asarray(values), count)
    _require("state", given, np.isin(given, (0, 1)), "0 for the ground state or 1 for the excited one")
    return given.astype(np.int8)


def _ids(values: Any, count: int) -> np.ndarray:
    given = np.asarray(values)
    if given.shape != (count,) or given.dtype.kind not in "iuf":
        raise InputError(f"id holds {given.dtype} in the shape {given.shape}, and needs {count} integers.")
    limit = 2**53 if given.dtype.kind == "f" else 2**63 - 1
    good = (given >= 0) & (given <= limit) & (given == np.round(given))
    _require("id", given, good, f"a whole number from 0 to {limit}")
    ids = given.astype(np.int64)
    ascending = np.sort(ids)
    repeated = ascending[1:][ascending[1:] == ascending[:-1]]
    if len(repeated):
        first, second = np.flatnonzero(ids == repeated[0])[:2]
        raise InputError(
            f"The id {repeated[0]} is repeated, at index {first} and {second}. Give distinct ids, or none."
        )
    return ids
