"""What the driver knows between two steps. The particles themselves stay on the workers."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from daskbody.engine.counters import Counters
from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.hosts.satellite import Satellite
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.rounds import place_of
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import Clock
from daskbody.execution.graph import Persisted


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
    unequal_masses: bool = False  # within a species that scatters
    largest_kernel: float = 0.0
    scatterers: int = 0
    central_density: float | None = None  # of the dark matter, Msun/kpc³
    central_dispersion: float | None = None  # km/s, along one axis


@dataclass(frozen=True)
class WantedSteps:
    """Of the particles whose steps have just ended."""

    shortest: float | None = None  # Gyr; None if nothing limits any
    particle: int = 0  # that wants it
    counts: tuple[tuple[float, int], ...] = ()  # a histogram: steps in Gyr, and how many want about each

    def by_level(self, longest: float) -> list[int]:
        """How many will take `longest`, half of it, a quarter and so on, down to the shortest."""

        def level(step: float) -> int:
            return 0 if step >= longest else math.ceil(math.log2(longest / step))

        deepest = level(self.shortest or math.inf)
        counts = [0] * (deepest + 1)
        for step, count in self.counts:
            counts[min(level(step), deepest)] += count
        counts[deepest] = max(counts[deepest], 1)
        return counts


@dataclass(frozen=True)
class IslandCosts:
    """What the last islands showed of the next ones."""

    cost_per_gyr: float = 0.0  # of the costliest, in particle updates
    largest_share: float = 0.0  # its share of all their cost, when there last were several
    too_long: float | None = None  # Gyr: longer slow steps scattered them too strongly; it grows again


@dataclass(frozen=True)
class State:
    parameters: Parameters
    chunks: tuple[Persisted, ...]  # and then the islands
    clock: Clock = field(default_factory=Clock)
    wanted: WantedSteps = field(default_factory=WantedSteps)
    counters: Counters = field(default_factory=Counters)
    statistics: Statistics = field(default_factory=Statistics)
    decomposition: Decomposition = field(default_factory=Decomposition)
    islands: IslandCosts = field(default_factory=IslandCosts)
    stage_seconds: dict[str, float] = field(default_factory=dict)  # for people alone: it shapes no result
    parent: StepInfo | None = None  # inside an island: the step that the island takes
    satellite: Satellite | None = None  # in a run with dynamical friction

    @property
    def time(self) -> float:
        """In Gyr, as users see it."""
        return self.parameters.physical_time(self.clock.time)

    @property
    def places(self) -> list[tuple[int, ...]]:
        """For tasks that read `chunks`, so that each runs where its particles are."""
        chunks, islands = self.decomposition.chunks, self.decomposition.islands
        return [place_of(number, chunks, islands) for number in range(chunks + islands)]


# A checkpoint has each record under its key of format 1. What that format lacks takes its default.
_RECORDS: dict[str, tuple[str, type]] = {
    "clock": ("clock", Clock),
    "wanted": ("pace", WantedSteps),
    "counters": ("ledger", Counters),
    "statistics": ("totals", Statistics),
    "decomposition": ("layout", Decomposition),
    "islands": ("islands", IslandCosts),
}
_RENAMED = {"step": "shortest"}


def to_json(state: State) -> dict[str, Any]:
    records = {key: asdict(getattr(state, name)) for name, (key, _) in _RECORDS.items()}
    satellite = {"satellite": asdict(state.satellite)} if state.satellite else {}
    return records | satellite | {"stage_seconds": state.stage_seconds}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def from_json(saved: dict[str, Any], parameters: Parameters, chunks: tuple[Persisted, ...]) -> State:
    records = {
        name: kind(
            **{_RENAMED.get(entry, entry): _frozen(value) for entry, value in saved.get(key, {}).items()}
        )
        for name, (key, kind) in _RECORDS.items()
    }
    if "satellite" in saved:
        records["satellite"] = Satellite(**{key: _frozen(value) for key, value in saved["satellite"].items()})
    return State(parameters, chunks, **records, stage_seconds=dict(saved["stage_seconds"]))
