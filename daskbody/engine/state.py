"""What the driver knows between two steps. The particles themselves stay on the workers."""

from dataclasses import asdict, dataclass, field
from typing import Any

from .clock import Clock
from .executor import Held
from .rules import Rules
from .trees import Cube


@dataclass(frozen=True)
class Ledger:
    """Sums over the whole run."""

    particle_updates: int = 0
    scatterings: int = 0
    dissipated_energy: float = 0.0
    splits: int = 0  # interactions that were too strong for one piece
    safe_step: float | None = None  # Gyr: a step with which there would have been none
    below_table: int = 0  # interactions slower than the model's table


@dataclass(frozen=True)
class Totals:
    """Sums over all particles, at the latest time at which all were active."""

    time: float = 0.0
    mass: float = 0.0
    kinetic_energy: float = 0.0
    potential_energy: float = 0.0  # with `external_energy` in it
    external_energy: float = 0.0
    momentum: tuple[float, float, float] = (0.0, 0.0, 0.0)
    unresolved: int = 0  # particles whose kernel is larger than their mean free path
    unequal_masses: bool = False  # among the particles that scatter
    largest_kernel: float = 0.0


@dataclass(frozen=True)
class Layout:
    particles: tuple[int, ...] = ()  # by chunk
    work: tuple[float, ...] = ()  # by chunk: the expected cost of a top step, in gravity's particle updates
    rounds: tuple[tuple[int, int, int], ...] = ()  # (b, p, q): chunks p and q met in round b of the last step
    cube: Cube | None = None  # of the Hilbert curve
    updates_at_cut: int | None = None  # the ledger's count when chunks were last cut by their work


@dataclass(frozen=True)
class Pace:
    """The particle that wants the shortest next step."""

    step: float | None = None  # Gyr; None if nothing limits it
    particle: int = 0


@dataclass(frozen=True)
class State:
    rules: Rules
    chunks: tuple[Held, ...]
    clock: Clock = field(default_factory=Clock)
    pace: Pace = field(default_factory=Pace)
    ledger: Ledger = field(default_factory=Ledger)
    totals: Totals = field(default_factory=Totals)
    layout: Layout = field(default_factory=Layout)
    stage_seconds: dict[str, float] = field(default_factory=dict)  # for people alone: it shapes no result


_RECORDS = {"clock": Clock, "pace": Pace, "ledger": Ledger, "totals": Totals, "layout": Layout}


def to_json(state: State) -> dict[str, Any]:
    return {name: asdict(getattr(state, name)) for name in _RECORDS} | {"stage_seconds": state.stage_seconds}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def from_json(saved: dict[str, Any], rules: Rules, chunks: tuple[Held, ...]) -> State:
    records = {
        name: kind(**{key: _frozen(value) for key, value in saved[name].items()})
        for name, kind in _RECORDS.items()
    }
    return State(rules, chunks, **records, stage_seconds=dict(saved["stage_seconds"]))
