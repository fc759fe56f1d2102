"""What the driver knows between two steps. The particles themselves stay on the workers."""

from dataclasses import asdict, dataclass, field
from typing import Any

from daskbody.engine.parameters import Parameters
from daskbody.engine.timeline import Clock
from daskbody.engine.trees import Cube
from daskbody.execution.graph import Persisted


@dataclass(frozen=True)
class Counters:
    """Sums over the whole run."""

    particle_updates: int = 0
    scatterings: int = 0
    dissipated_energy: float = 0.0
    splits: int = 0  # interactions that were too strong for one piece
    safe_step: float | None = None  # Gyr: a step with which there would have been none
    below_table: int = 0  # interactions slower than the model's table


@dataclass(frozen=True)
class Statistics:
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
class Decomposition:
    particles: tuple[int, ...] = ()  # by chunk
    work: tuple[float, ...] = ()  # by chunk: the expected cost of a top step, in gravity's particle updates
    rounds: tuple[tuple[int, int, int], ...] = ()  # (b, p, q): chunks p and q met in round b of the last step
    cube: Cube | None = None  # of the Hilbert curve
    updates_at_cut: int | None = None  # the ledger's count when chunks were last cut by their work


@dataclass(frozen=True)
class ShortestStep:
    """The particle that wants the shortest next step."""

    step: float | None = None  # Gyr; None if nothing limits it
    particle: int = 0


@dataclass(frozen=True)
class State:
    rules: Parameters
    chunks: tuple[Persisted, ...]
    clock: Clock = field(default_factory=Clock)
    pace: ShortestStep = field(default_factory=ShortestStep)
    ledger: Counters = field(default_factory=Counters)
    totals: Statistics = field(default_factory=Statistics)
    layout: Decomposition = field(default_factory=Decomposition)
    stage_seconds: dict[str, float] = field(default_factory=dict)  # for people alone: it shapes no result


_RECORDS = {
    "clock": Clock,
    "pace": ShortestStep,
    "ledger": Counters,
    "totals": Statistics,
    "layout": Decomposition,
}


def to_json(state: State) -> dict[str, Any]:
    return {name: asdict(getattr(state, name)) for name in _RECORDS} | {"stage_seconds": state.stage_seconds}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def from_json(saved: dict[str, Any], rules: Parameters, chunks: tuple[Persisted, ...]) -> State:
    records = {
        name: kind(**{key: _frozen(value) for key, value in saved[name].items()})
        for name, kind in _RECORDS.items()
    }
    return State(rules, chunks, **records, stage_seconds=dict(saved["stage_seconds"]))
