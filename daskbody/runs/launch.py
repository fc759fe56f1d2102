"""From a user's request to a driver at work: check everything first, then lock, connect and evolve."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daskbody.config import Config
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.core.version import __version__
from daskbody.initial.file_settings import load_with_header
from daskbody.io.store import creation
from daskbody.io.store.lock import Lock
from daskbody.io.store.reading import is_store, read_attributes
from daskbody.runs import checks, resuming, species_notices
from daskbody.runs.progress import duration, reporter
from daskbody.runs.resources import RunResources, warn_of_idle_workers
from daskbody.runs.resuming import stored_config
from daskbody.runs.series import check_density_can_be_followed
from daskbody.runs.signals import stop_requests
from daskbody.runs.time_left import Reporter

if TYPE_CHECKING:
    from daskbody.initial.plan import InitialPlan
    from daskbody.kernels.tables import ScatteringTables
    from daskbody.runs.driver import Driver, DriverContext

Stopping = Callable[[], bool]


@dataclass(frozen=True)
class Prepared:
    """A new run that has passed every check that needs no work."""

    config: Config
    path: Path
    overwrite: bool
    resources: RunResources
    plan: "InitialPlan"
    tables: "ScatteringTables | None"
    channel_tables: "tuple[ScatteringTables | None, ...]"


def store_path(store: object) -> Path:
    """Absolute, since workers have working directories of their own."""
    if not isinstance(store, str | os.PathLike) or not str(store).strip() or "://" in str(store):
        raise InputError(f"A store is a path on a file system, such as run.zarr, not {store!r}.")
    return Path(os.path.realpath(os.path.expanduser(store)))  # noqa: PTH111  Path's own can raise.


def prepare(
    source: Any,
    store: object,
    overrides: Sequence[str],
    particles: Any,
    overwrite: bool,
    resources: RunResources,
) -> Prepared:
    config, path = load_with_header(source, overrides), store_path(store)
    creation.check_target(path, overwrite=overwrite)

    def check_room(count: int) -> None:
        resources.check_this_machine(count)
        snapshots, freed = len(config.output_times()), checks.size_on_disk(path)
        checks.check_disk(path.parent, checks.disk_needed(config, count, snapshots), snapshots, freed=freed)
        checks.check_inodes(path.parent, count, snapshots, replaced=path)

    # An absurd count is refused before even its pieces are listed.
    check_room(sum(getattr(entry, "particles", 0) or 0 for entry in config.initial))

    from daskbody.initial.plan import plan_initial
    from daskbody.physics.external.host import check_hosts_can_act
    from daskbody.physics.models import build_channel_tables, build_tables

    tables, plan = build_tables(config.scattering), plan_initial(config, particles)
    check_room(plan.count)
    check_density_can_be_followed(config, plan.counts)
    check_hosts_can_act(config, plan.counts)
    config = _with_given_particles(config, len(plan.id_shifts) - len(config.initial))
    return Prepared(config, path, overwrite, resources, plan, tables, build_channel_tables(config.scattering))


def _with_given_particles(config: Config, given: int) -> Config:
    """Record the sets of `particles=`, so that the stored configuration cannot run without them unseen.

    Without [[initial]] entries there is no need, as it then has no particles at all.
    """
    if config.given_particles and not given:
        raise InputError(
            f"given_particles = {config.given_particles}: This configuration is that of a run which also had "
            "particles from Python. Pass them again as particles=, or remove given_particles to run the "
            "[[initial]] entries alone."
        )
    return config.model_copy(update={"given_particles": given if given and config.initial else None})


def start(run: Prepared, switches: dict[str, Any], progress: bool, stopping: Stopping | None) -> None:
    from daskbody.io.store.writer import StoreWriter
    from daskbody.runs import exits
    from daskbody.runs.checkpoints import PhysicsSetup
    from daskbody.runs.driver import Driver
    from daskbody.runs.heating import heating_warning

    config, plan, path = run.config, run.plan, run.path
    outcome = f"{path} is as it was." if is_store(path) else "No store was written."
    checked = {
        "species": species_notices.likely_slip(config, plan.species),
        "heating": heating_warning(config, plan),
    }
    doubts = {kind: message for kind, message in checked.items() if message}
    attributes = {
        "daskbody_version": __version__,
        "config": config.to_dict(),
        "id_shifts": list(plan.id_shifts),
        **({"first_components": list(plan.first_components)} if plan.first_components else {}),
        "particle_counts": dict(plan.counts),
        "status": "running",
        "warnings": doubts,
    }
    for message in doubts.values():
        warnings.warn(message, AccuracyWarning, stacklevel=1)
    with ExitStack() as stack:
        report, stopping = stack.enter_context(_watched(progress, stopping))
        with exits.before_the_store_is_ready(path, outcome):
            draft = stack.enter_context(creation.draft(path, overwrite=run.overwrite))
            context = _connect(stack, config, path, draft.lock, plan.count, run.resources, report, stopping)
            writer = StoreWriter.create(
                draft.lock,
                attributes,
                particles=plan.count,
                precision=config.output.precision,
                potential=config.gravity.enabled,
                optional=_optional_variables(config)
                + ["state", "reaction_energy"] * bool(config.scattering.reactions),
                channels=config.scattering.channel_names,
            )
            report.say(f"Running {plan.count:,} particles to {config.time.end:.6g} Gyr, into {path}.")
            if sentence := species_notices.who_scatters(config, plan.species):
                report.say(sentence)
            driver = Driver(config, writer, context)
            driver.begin(plan, PhysicsSetup(tuple(plan.species), run.tables, switches, run.channel_tables))
            if draft.old and stopping():  # perhaps because the old store was not meant to go
                raise KeyboardInterrupt
            draft.publish()
        exits.finish(driver, path)
    _say_finished(report, driver, path)


def go_on(
    store: object,
    until: object,
    resources: RunResources,
    progress: bool,
    stopping: Stopping | None,
    overrides: Sequence[str] = (),
) -> None:
    path = store_path(store)
    config = stored_config(path, until, overrides)
    resuming.check_whole(path)
    with ExitStack() as stack:
        report, stopping = stack.enter_context(_watched(progress, stopping))
        attributes = read_attributes(path)
        if attributes["status"] == "finished" and _ending(config) == _ending(stored_config(path)):
            report.say(f"{path} has reached its end, {config.time.end:.6g} Gyr. --until sets a later one.")
            return

        from daskbody.io.store.writer import StoreWriter
        from daskbody.runs import exits
        from daskbody.runs.driver import Driver

        with exits.before_the_store_is_ready(path, "The store is as it was."):
            lock = Lock(path)
            stack.callback(lock.release)
            writer = StoreWriter.reopen(lock)
            resuming.check_end_and_disk(writer, config)
            resources.check_this_machine(writer.particles)
            chunks = resources.chunks or attributes["chunks"]
            warn_of_idle_workers(chunks, resources.workers)  # before any wait in a queue
            context = _connect(stack, config, path, lock, writer.particles, resources, report, stopping)
            if resources.workers is None and (resources.cluster is not None or resources.client is not None):
                warn_of_idle_workers(chunks, context.session.executor.workers)
            resuming.record(writer.attributes, config)
            driver = Driver(config, writer, context)
            driver.reload()
        report.say(f"Resuming {path} from {driver.saved_time:.6g} to {config.time.end:.6g} Gyr.")
        exits.finish(driver, path)
    _say_finished(report, driver, path)


def _optional_variables(config: Config) -> list[str]:
    """Those that only some runs have in their store."""
    names = ["growth_energy"] if any(entry.growth for entry in config.external) else []
    names += ["scale_factor", "redshift", "expansion_energy"] if config.cosmology else []
    return names + ["host_energy", "host_momentum"] * any(entry.is_host for entry in config.external)


def _ending(config: Config) -> tuple[float, float | None]:
    return config.time.end, config.time.stop_at_density


@contextmanager
def _watched(progress: bool, stopping: Stopping | None) -> Iterator[tuple[Reporter, Stopping]]:
    with reporter(progress) as report, stop_requests() as signalled:
        yield report, lambda: signalled() or bool(stopping and stopping())


def _connect(
    stack: ExitStack,
    config: Config,
    path: Path,
    lock: Lock,
    particles: int,
    resources: RunResources,
    report: Reporter,
    stopping: Stopping,
) -> "DriverContext":
    from daskbody.cluster.launch import connect
    from daskbody.runs.driver import DriverContext

    where = {name: getattr(resources, name) for name in ("cluster", "client", "workers", "threads")}
    where["memory"] = particles * resources.bytes_a_particle
    session = stack.enter_context(connect(config, path, **where, say=report.say, stopping=stopping))
    session.check_workers(lock.files.scratch)
    checks.check_memory(particles, session.memory, "the workers have", resources.bytes_a_particle)
    return DriverContext(session, report, stopping, resources.chunks and int(resources.chunks))


def _say_finished(report: Reporter, driver: "Driver", path: Path) -> None:
    if driver.stopped_at_density:
        report.say(f"The central density passed time.stop_at_density at {driver.writer.times[-1]:.6g} Gyr.")
    report.say(
        f"Finished in {duration(driver.wall_seconds)}, with an energy error of {driver.energy_error:+.1e}. "
        f"{path} holds {len(driver.writer.times):,} snapshot{'s' * (len(driver.writer.times) > 1)}."
    )
