"""Run a planned sweep: connect to the workers, lock the folder, and dispatch the runs."""

import shlex
import shutil
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from daskbody.cluster.launch import QUEUES, connect
from daskbody.cluster.session import Session
from daskbody.config import Config, load
from daskbody.core.errors import AccuracyWarning, InputError, RunError
from daskbody.execution.cores import usable_cores
from daskbody.io.store.lock import WORK, Lock
from daskbody.io.sweeps.manifest import RUNS, is_sweep, read_manifest
from daskbody.runs import checks
from daskbody.runs.launch import RunResources
from daskbody.runs.progress import reporter
from daskbody.runs.signals import Stopped, stop_requests
from daskbody.sweeps.dispatch import Dispatcher
from daskbody.sweeps.executors import OnThreads, OnWorkers, RunExecutor
from daskbody.sweeps.planning import SweepPlan
from daskbody.sweeps.progress import SweepProgress

if TYPE_CHECKING:
    from daskbody.cluster.distributed_session import DistributedSession


def run_sweep(plan: SweepPlan, progress: bool) -> None:
    folder, runs = plan.folder, plan.manifest.runs
    with reporter(progress) as report, stop_requests() as stopping, ExitStack() as stack:
        if not plan.unfinished and plan.manifest == plan.found:
            report.say(f"All {len(runs):,} runs of {folder} have reached their ends.")
            return
        config, resources = cluster_request(plan)
        where = {name: getattr(resources, name) for name in ("cluster", "client", "workers", "threads")}
        session = stack.enter_context(connect(config, folder, **where, say=report.say, stopping=stopping))
        lock = stack.enter_context(_locked(plan))
        session.check_workers(lock.files.scratch)
        executor = _run_executor(plan, session)
        plan.manifest.write(lock.files)
        (folder / RUNS).mkdir(exist_ok=True)

        names = " × ".join(f"{len(each.values)} {each.name}" for each in plan.manifest.dimensions)
        report.say(f"Sweeping {names} into {folder}: {len(plan.unfinished):,} of {len(runs):,} runs to go.")
        sweep_progress = SweepProgress(plan.manifest, folder, report, session)
        dispatch = Dispatcher(
            plan.unfinished,
            plan.resources.chunks or plan.manifest.chunks,
            lock.files,
            executor,
            sweep_progress,
        )
        with warnings.catch_warnings():
            # A run's own warnings do not say which run it is. They are repeated at its end, with its name.
            warnings.filterwarnings(
                "ignore", category=AccuracyWarning, module=r"(?!daskbody\.sweeps\.progress)"
            )
            with suppress(KeyboardInterrupt):
                dispatch.work(stopping, session.wants_checkpoint)

        how = f"daskbody resume {shlex.quote(str(folder))}"
        if dispatch.unfinished:
            raise Stopped(
                f"Stopped, with {dispatch.unfinished:,} of {len(runs):,} runs to go. Go on with: {how}"
            )
        if dispatch.failures:
            number, reason = next(iter(dispatch.failures.items()))
            raise RunError(
                f"{len(dispatch.failures):,} of {len(runs):,} runs failed, the first with "
                f"{plan.manifest.labels()[number]}. {reason} To try them again: {how}"
            )
        report.say(f"Finished. {folder} holds {len(runs):,} runs.")


def cluster_request(plan: SweepPlan) -> tuple[Config, RunResources]:
    """The workers to ask for: no more than there are runs, and one is enough to start."""
    overrides = [*plan.cluster_overrides, "cluster.min_workers=1"]
    config, resources = load(plan.manifest.runs[0].settings, overrides), plan.resources
    kind, runs = str(resources.cluster).lower(), max(len(plan.unfinished), 1)
    if kind == "local":
        fitting = _fitting_in_memory(plan)
        workers = resources.workers or max(1, min(usable_cores() // (resources.threads or 1), fitting))
        resources = replace(resources, workers=min(workers, runs))
        checks.check_memory(
            plan.most_particles * min(workers, runs), checks.machine_memory(), "this machine has"
        )
    elif kind in QUEUES:
        resources = replace(resources, workers=min(resources.workers or config.cluster.workers, runs))
    return config, resources


def _fitting_in_memory(plan: SweepPlan) -> int:
    return max(1, checks.machine_memory() // max(1, plan.most_particles * checks.MEMORY_BYTES))


def _run_executor(plan: SweepPlan, session: Session) -> RunExecutor:
    executor = session.executor
    if plan.resources.cluster is None and plan.resources.client is None:
        return OnThreads(executor.threads, min(executor.threads, _fitting_in_memory(plan)))
    each = session.memory and session.memory // executor.workers
    checks.check_memory(plan.most_particles, each, "a worker, which must hold a whole run of a sweep, has")
    return OnWorkers(cast("DistributedSession", session))


@contextmanager
def _locked(plan: SweepPlan) -> Iterator[Lock]:
    """A sweep that never got as far as its manifest leaves nothing."""
    folder, made = plan.folder, not plan.folder.exists()
    folder.mkdir(exist_ok=True)
    lock = Lock(folder)
    try:
        if (read_manifest(folder) if is_sweep(folder) else None) != plan.found:
            raise InputError(f"Another command has just changed {folder}. Try again.")
        yield lock
    finally:
        lock.release()
        if not is_sweep(folder):
            shutil.rmtree(folder if made else folder / WORK, ignore_errors=True)
