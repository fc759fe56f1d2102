"""What every reader reports about a file, in the file's own units, before any particle is read."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from daskbody.config.species import BY_GADGET_TYPE
from daskbody.core.errors import InputError

PIECE_SIZE = 250_000

# IAU 2015 resolutions B2 and B3, with the G of CODATA 2018.
KPC_IN_CM = 3.0856775814913674e21
MSUN_IN_G = 1.988409870698051e33
KM_IN_CM = 1e5


def type_name(number: int) -> str:
    """The species that a GADGET particle type becomes, unless the user maps it."""
    return BY_GADGET_TYPE[number] if number < len(BY_GADGET_TYPE) else f"type_{number}"


@dataclass(frozen=True)
class Units:
    """A file's units in kpc, Msun and km/s. None where a unit is not known."""

    length: float | None = None
    mass: float | None = None
    velocity: float | None = None


GADGET_MASS = 1e10
GADGET_UNITS = Units(length=1.0, mass=GADGET_MASS, velocity=1.0)


class UnnamedColumns(InputError):
    """A table has no header. It can still be described."""

    width = 0


@dataclass(frozen=True)
class HeaderCosmology:
    """The state of an expanding universe, as far as the file gives it. None where it does not."""

    scale_factor: float
    hubble_param: float | None = None
    omega_matter: float | None = None
    omega_lambda: float | None = None
    omega_baryon: float | None = None
    hubble_rate: float | None = None  # km/s/kpc, at this scale factor
    hubble_today: float | None = None  # GADGET-4's H₀/h, in km/s/kpc; 0.1 elsewhere
    units_hold_h: bool = True  # lengths and masses are in units of 1/h
    length_power: float = 1.0  # physical length = stored length × a ** this
    velocity_power: float = 0.5  # peculiar velocity = stored velocity × a ** this


@dataclass(frozen=True)
class Raw:
    """Consecutive particles, as stored."""

    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    id: np.ndarray | None = None
    kind: np.ndarray | None = None  # each particle's species in the file, where a span mixes them
    line: np.ndarray | None = None  # each particle's line in a text file
    mass_remainder: np.ndarray | None = None  # Msun; what rounding to the file's mass unit took away
    component: np.ndarray | None = None  # in the run that wrote them
    softening: np.ndarray | None = None  # for an export
    potential: np.ndarray | None = None  # for an export, in (km/s)²
    state: np.ndarray | None = None  # of a store with reactions


@dataclass(frozen=True)
class Span:
    """Consecutive particles of one file that are read at once. It is small, and can be pickled."""

    path: Path
    counts: dict[str, int]  # by the species that the file gives them
    read: Callable[[], Raw]
    group: str = ""  # what `first` counts within, such as "PartType1"
    first: int = 0
    has_ids: bool = True
    # These two matter only if the particles are kept.
    fault: str = ""  # why they cannot be read
    no_masses: str = ""  # how the file fails to give their masses, which then read as 0

    def __len__(self) -> int:
        return sum(self.counts.values())

    def locate(self, raw: Raw, index: int, with_id: bool = True) -> str:
        """Where a user finds one of these particles."""
        if raw.line is not None:
            return f"{self.path}, line {raw.line[index]}"
        within = f" of {self.group}" if self.group else ""
        known_as = f" (id {raw.id[index]})" if with_id and raw.id is not None else ""
        return f"{self.path}, particle {self.first + index}{within}{known_as}"


def cut_into_spans(
    path: Path, kind: str, group: str, count: int, read: Callable[[int, int], Raw]
) -> Iterator[Span]:
    """Spans over `count` particles of one species, which `read(start, stop)` gives."""
    for start in range(0, count, PIECE_SIZE):
        stop = min(start + PIECE_SIZE, count)
        yield Span(path, {kind: stop - start}, partial(read, start, stop), group, start)


def unreadable(path: Path, kind: str, count: int, fault: str) -> Span:
    """Particles of one species that can only be dropped."""
    return Span(path, {kind: count}, partial(_refuse, fault), fault=fault)


def _refuse(fault: str) -> Raw:
    raise InputError(fault)


@dataclass(frozen=True)
class Contents:
    """What a file, or a set of files, states. How to read it is decided in interpretation.py."""

    format: str
    paths: tuple[Path, ...]
    spans: tuple[Span, ...]
    units: Units = field(default_factory=Units)
    code: str | None = None  # that wrote it, where the file shows that
    time: float = 0.0  # in the file's length over its velocity; the scale factor of a cosmological file
    redshift: float = 0.0
    box: tuple[float, ...] | None = None  # the three sides, where the header gives any
    periodic: bool | None = None
    flag: bool | None = None  # whether the file says that it is cosmological
    expansion: HeaderCosmology | None = None  # how to read it if it is
    unit_gravity: bool = False  # G = 1 fixes the velocity unit, unless the user gives one
    components: int = 1  # of the run that wrote it
    type_names: dict[int, str] = field(default_factory=dict)  # where they differ from the usual
    doubts: tuple[str, ...] = ()  # what a user might expect to be read otherwise; a run warns of these
    remarks: tuple[str, ...] = ()  # for a description only

    @property
    def path(self) -> Path:
        return self.paths[0]

    @property
    def counts(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for span in self.spans:
            total.update(span.counts)
        return dict(total)

    @property
    def cosmological(self) -> bool:
        """Whether the header alone would make it so. That of an isolated galaxy often does."""
        if self.flag is not None:
            return self.flag
        if self.expansion is None or not math.isclose(self.time * (1 + self.redshift), 1, rel_tol=1e-3):
            return False
        return self.redshift > 0 or bool(self.expansion.omega_matter)  # any run can reach a time of 1

    @property
    def is_table(self) -> bool:
        return self.format.endswith(" table")

    @property
    def names_species(self) -> bool:
        """Whether its species are a user's own choice, rather than another code's types."""
        return self.code == "daskbody"

    @property
    def has_masses(self) -> bool:
        return not all(span.no_masses for span in self.spans)
