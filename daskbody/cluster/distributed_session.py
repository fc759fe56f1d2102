"""A session on dask.distributed: on workers that daskbody starts, or on the user's own."""

import getpass
import json
import logging
import shutil
import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from distributed import Client
from distributed.comm import get_address_host
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from daskbody.cluster.dashboard.feed import StatusFeed
from daskbody.cluster.dashboard.plugin import PAGE_PATH
from daskbody.cluster.executor import DistributedExecutor
from daskbody.cluster.local import LocalLauncher
from daskbody.cluster.scaling import WorkerScaler
from daskbody.cluster.scheduler import KEYS_PREFIX, LOOPBACK, start_scheduler, worker_keys
from daskbody.cluster.session import ClusterRequest, Session, SweepRow
from daskbody.cluster.workers import WorkerSet
from daskbody.core.errors import InputError, RunError
from daskbody.execution.cores import usable_cores

STRAGGLER_SECONDS = 30.0  # for which a run that could start waits for the rest of its workers
MOST_LOSSES = 4  # in a row, without a step gained
CONNECT_SECONDS = 10
MOST_WORKERS_PER_CORE = 8


class DistributedSession(Session):
    """Leaving its `with` block tells the dashboard how the run has ended."""

    executor: DistributedExecutor

    def __init__(
        self,
        request: ClusterRequest,
        client: Client,
        scaler: WorkerScaler | None = None,
        threads: int | None = None,
        memory: int | None = None,
        keys: Path | None = None,
    ) -> None:
        self.client, self.scaler, self._keys = client, scaler, keys
        self._store, self._say = request.store, request.say
        self._feed = StatusFeed(client, request.store.name, request.box_size)
        worker_set = WorkerSet(client, scaler, request.say, request.stopping, self._feed.show_wait)
        self.worker_set = worker_set
        self._at_least = scaler.at_least if scaler else 1
        if not scaler:
            worker_set.refresh(now=True)
            worker_set.wait(request.workers or 1)
        threads = threads or min(worker["nthreads"] for worker in worker_set.present.values())
        workers = scaler.size if scaler else len(worker_set.present)
        super().__init__(DistributedExecutor(client, worker_set, threads, workers), memory)
        self._furthest_step, self._losses = -1, 0
        self._announce_dashboard()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        stopped = isinstance(error, KeyboardInterrupt)
        self._feed.show_outcome("finished" if error is None else "stopped" if stopped else "failed")

    def check_workers(self, path: str | Path) -> None:
        if self._keys:  # The store is ours by now, so any other keys beside it are those of a killed run.
            for stale in set(self._keys.parent.glob(f"{KEYS_PREFIX}*")) - {self._keys}:
                shutil.rmtree(stale, ignore_errors=True)
        self.worker_set.require_path(Path(path).absolute(), self._store)
        self.worker_set.wait(self._at_least, self.scaler.size if self.scaler else 0, STRAGGLER_SECONDS)
        self.worker_set.started = True

    def observe(self, state: Any, progress: Any) -> None:
        self.executor.chunks = state.decomposition.chunks
        if state.clock.steps > self._furthest_step:
            self._furthest_step, self._losses = state.clock.steps, 0
        self._feed.show_step(self.executor, state, progress)

    def observe_sweep(self, rows: Sequence[SweepRow]) -> None:
        self._feed.show_sweep(rows)

    def wants_checkpoint(self) -> bool:
        return self.scaler is not None and self.scaler.wants_checkpoint()

    def recover(self) -> None:
        self._losses += 1
        if self._losses >= MOST_LOSSES:
            raise RunError(
                f"Workers were lost {self._losses} times, and the run got no further. They may be short of "
                "memory: resume with more --workers, more --chunks, or --set cluster.memory=…"
            )
        self.worker_set.refresh(now=True)
        self.worker_set.wait(self._at_least)

    def _announce_dashboard(self) -> None:
        port = self.client.scheduler_info()["services"].get("dashboard")
        if port and self.scaler:
            self._say(f"Dashboard: http://{LOOPBACK}:{port}{PAGE_PATH}")
            self._say(f"From another machine, first run: ssh -N -L {port}:{LOOPBACK}:{port} {_login()}")
        elif port:
            self._say(
                f"Dashboard: http://{get_address_host(self.client.scheduler.address)}:{port}{PAGE_PATH}"
            )


@contextmanager
def on_this_machine(request: ClusterRequest) -> Iterator[DistributedSession]:
    cores = usable_cores()
    workers = request.workers or max(1, cores // request.threads if request.threads else min(2, cores))
    threads = request.threads or max(1, cores // workers)
    if workers > MOST_WORKERS_PER_CORE * cores:
        raise InputError(
            f"--workers {workers} is too many for --cluster local on {cores} cores. "
            f"Use at most {MOST_WORKERS_PER_CORE * cores}; more than {cores} only slow the run."
        )
    with (
        start_scheduler(LOOPBACK, request.settings.dashboard_port) as client,
        worker_keys(client.security, None) as keys,
    ):
        launcher = LocalLauncher(client.scheduler.address, threads, keys)
        scaler = WorkerScaler(launcher, workers, workers, request.settings.lifetime, request.say)
        with closing(scaler):
            scaler.start()
            with DistributedSession(request, client, scaler, threads, MEMORY_LIMIT) as session:
                yield session


@contextmanager
def on_a_scheduler(request: ClusterRequest, where: str | Path) -> Iterator[DistributedSession]:
    address = _address_in(where) if isinstance(where, Path) else where
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--cluster {where}: no Dask scheduler answers at {address} ({error})."
            ) from None
        with client, on_a_client(request, client) as session:
            yield session


@contextmanager
def on_a_client(request: ClusterRequest, client: Client) -> Iterator[DistributedSession]:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError(f"client = {client!r}: give an open, synchronous distributed.Client.")
    with DistributedSession(request, client, threads=request.threads) as session:
        yield session


def _address_in(file: Path) -> str:
    try:
        return str(json.loads(file.read_text())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"--cluster {file}: this is not a file that `dask scheduler --scheduler-file` has written."
        ) from None


def _login() -> str:
    try:
        return f"{getpass.getuser()}@{socket.gethostname()}"
    except (KeyError, OSError):  # a user without a name, as in some containers
        return socket.gethostname()
