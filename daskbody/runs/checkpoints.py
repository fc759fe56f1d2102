"""Save a run's state from the workers, and load it back onto them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daskbody.config import Config
from daskbody.core.errors import InputError
from daskbody.engine.chunk import Chunk, from_arrays, to_arrays, with_scattering_steps
from daskbody.engine.parameters import Parameters, make_parameters
from daskbody.engine.start import from_checkpoint
from daskbody.engine.state import State, to_json
from daskbody.execution.executor import Executor
from daskbody.execution.graph import Persisted
from daskbody.io.store import checkpoints
from daskbody.io.store.files import Files
from daskbody.io.store.writer import StoreWriter
from daskbody.kernels.tables import ScatteringTables
from daskbody.physics.external import build_field
from daskbody.runs.energy import EnergyReference
from daskbody.runs.series import Series
from daskbody.runs.snapshots import for_each


@dataclass(frozen=True)
class PhysicsSetup:
    """What is fixed at the start of a run, beyond its configuration."""

    species: tuple[str, ...]
    tables: ScatteringTables | None
    switches: dict[str, Any]  # the keywords of make_parameters
    channel_tables: tuple[ScatteringTables | None, ...] = ()

    def parameters(self, config: Config) -> Parameters:
        field = build_field(config.external, config.gravity.step_accuracy)
        return make_parameters(config, self.species, self.tables, field, self.channel_tables, **self.switches)


@dataclass(frozen=True)
class DriverState:
    """The driver's own place in the run."""

    time: float  # Gyr
    target: float  # the output that the run is at or heading for
    snapshots: int
    first_ids: list[int]
    energy: EnergyReference
    wall_seconds: float
    own_seconds: dict[str, float]  # by stage, outside the engine's steps
    series: Series


def save(executor: Executor, files: Files, state: State, setup: PhysicsSetup, driver: DriverState) -> None:
    number = max(checkpoints.numbers(files.root), default=0) + 1
    numbered = [[held, place] for place, held in enumerate(state.chunks)]
    saved = asdict(driver)
    record = {  # under the keys of format 1
        "bookmark": {"books": saved.pop("energy"), **saved},
        "species": setup.species,
        "switches": setup.switches,
        "state": to_json(state),
        "chunks": for_each(
            executor, "write-checkpoint", _write_chunk, numbered, files, number, places=state.places
        ),
        "tables": setup.tables and checkpoints.write_packed(files, number, "tables", setup.tables._asdict()),
        "channel_tables": [
            tables and checkpoints.write_packed(files, number, f"channel-{index}", tables._asdict())
            for index, tables in enumerate(setup.channel_tables)
        ],
    }
    checkpoints.commit(files, number, record)


def load(
    executor: Executor,
    writer: StoreWriter,
    config: Config,
    chunks: int | None,
    say: Callable[[str], None],
) -> tuple[State, PhysicsSetup, DriverState]:
    """The newest checkpoint that is whole. Newer ones are removed, but only once that one is loaded."""
    root, faults = writer.files.root, {}
    for number in checkpoints.numbers(root):
        if not checkpoints.is_committed(root, number):
            continue
        try:
            record = checkpoints.read_record(root, number)
            setup, driver = _setup(root, number, record), _driver_state(record)
            if driver.snapshots > len(writer.times):
                raise checkpoints.Damaged("it is ahead of the store's snapshots")
            parts, parameters = list(enumerate(record["chunks"])), setup.parameters(config)
            held: list[Persisted] = for_each(
                executor, "read-checkpoint", _read_chunk, parts, root, number, parameters, keep=True
            )
        except checkpoints.Damaged as fault:
            faults[number] = f"checkpoint {number} is damaged: {fault}"
            continue
        state = from_checkpoint(executor, parameters, record["state"], held, chunks)
        for damaged, text in faults.items():
            say(f"In {root}, {text}. Going back to checkpoint {number}, at {driver.time:.6g} Gyr.")
            checkpoints.remove(writer.files, damaged)
        return state, setup, driver
    raise InputError(
        f"{root} cannot be resumed: {'; '.join(faults.values()) or 'it has no checkpoint'}. Its snapshots "
        'can still be read, and a new run can start from one, as an [[initial]] entry of kind "file".'
    )


def _setup(root: Path, number: int, record: dict[str, Any]) -> PhysicsSetup:
    def tables(name: str, contents: checkpoints.Contents | None) -> ScatteringTables | None:
        if not contents:
            return None
        arrays = checkpoints.read_packed(root, number, name, contents)
        fields: dict[str, Any] = {key: part if part.ndim else part.item() for key, part in arrays.items()}
        return ScatteringTables(**fields)

    channels = (
        tables(f"channel-{index}", each) for index, each in enumerate(record.get("channel_tables", ()))
    )
    return PhysicsSetup(
        tuple(record["species"]), tables("tables", record["tables"]), record["switches"], tuple(channels)
    )


def _driver_state(record: dict[str, Any]) -> DriverState:
    saved = dict(record["bookmark"])
    energy, series = EnergyReference(**saved.pop("books")), Series(**saved.pop("series", {}))
    return DriverState(**saved, energy=energy, series=series)


def _write_chunk(placed: list[Any], files: Files, number: int) -> checkpoints.Contents:
    chunk, place = placed
    return checkpoints.write_packed(files, number, f"chunk-{place}", to_arrays(chunk))


def _read_chunk(
    part: tuple[int, checkpoints.Contents], root: Path, number: int, parameters: Parameters
) -> Chunk:
    place, contents = part
    chunk = from_arrays(checkpoints.read_packed(root, number, f"chunk-{place}", contents))
    return with_scattering_steps(chunk, parameters)
