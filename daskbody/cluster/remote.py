"""A session on dask.distributed: on workers that daskbody starts, or on the user's own."""

import getpass
import json
import logging
import shutil
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.comm import get_address_host
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from daskbody.cluster.dashboard.feed import Feed
from daskbody.cluster.dashboard.plugin import PAGE_PATH
from daskbody.cluster.executor import DistributedExecutor
from daskbody.cluster.local import LocalLauncher
from daskbody.cluster.scaling import WorkerScaler
from daskbody.cluster.scheduler import (
    KEYS_PREFIX,
    LOOPBACK,
    start_scheduler,
    worker_keys,
)
from daskbody.cluster.session import ClusterRequest, Session
from daskbody.cluster.workers import WorkerSet
from daskbody.core.errors import InputError, RunError
from daskbody.execution.cores import usable_cores

STRAGGLER_SECONDS = 30.0  # for which a run that could start waits for the rest of its workers
FRUITLESS_LOSSES = 4
CONNECT_SECONDS = 10
MOST_WORKERS_A_CORE = 8


class ClusterSession(Session):
    executor: DistributedExecutor

    def __init__(
        self,
        order: ClusterRequest,
        client: Client,
        scaler: WorkerScaler | None = None,
        threads: int | None = None,
        memory: int | None = None,
        keys: Path | None = None,
    ) -> None:
        self.client, self.scaler, self._keys = client, scaler, keys
        self._store, self._say = order.store, order.say
        self.worker_set = worker_set = WorkerSet(client, scaler, order.say, order.stopping)
        self._at_least = scaler.at_least if scaler else 1
        if not scaler:
            worker_set.look(now=True)
            worker_set.wait(order.workers or 1)
        threads = threads or min(worker["nthreads"] for worker in worker_set.present.values())
        workers = scaler.size if scaler else len(worker_set.present)
        super().__init__(DistributedExecutor(client, worker_set, threads, workers), memory)
        self._feed = Feed(client, self.executor, order.store.name, order.box_size)
        self._furthest_step, self._losses = -1, 0
        self._announce_dashboard()

    def check_workers(self, path: str | Path) -> None:
        if self._keys:  # The store is ours by now, so any other keys beside it are those of a killed run.
            for stale in set(self._keys.parent.glob(f"{KEYS_PREFIX}*")) - {self._keys}:
                shutil.rmtree(stale, ignore_errors=True)
        self.worker_set.require_path(Path(path).absolute(), self._store)
        self.worker_set.wait(self._at_least, self.scaler.size if self.scaler else 0, STRAGGLER_SECONDS)
        self.worker_set.started = True

    def observe(self, state: Any, progress: Any) -> None:
        self.executor.chunks = len(state.chunks)
        if state.clock.steps > self._furthest_step:
            self._furthest_step, self._losses = state.clock.steps, 0
        self._feed.observe(state, progress)

    def wants_checkpoint(self) -> bool:
        return self.scaler is not None and self.scaler.in_peril()

    def recover(self) -> None:
        self._losses += 1
        if self._losses >= FRUITLESS_LOSSES:
            raise RunError(
                f"Workers were lost {self._losses} times, and the run got no further. They may be short of "
                "memory: resume with more workers, more chunks, or a larger cluster.memory."
            )
        self.worker_set.look(now=True)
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
def on_this_machine(order: ClusterRequest) -> Iterator[ClusterSession]:
    cores = usable_cores()
    workers = order.workers or max(1, cores // order.threads if order.threads else min(2, cores))
    threads = order.threads or max(1, cores // workers)
    if workers > MOST_WORKERS_A_CORE * cores:
        raise InputError(
            f"--workers {workers} is too many for --cluster local on {cores} cores. "
            f"Use at most {MOST_WORKERS_A_CORE * cores}; more than {cores} only slow the run."
        )
    with (
        start_scheduler(LOOPBACK, order.settings.dashboard_port) as client,
        worker_keys(client.security, None) as keys,
    ):
        launcher = LocalLauncher(client.scheduler.address, threads, keys)
        with closing(WorkerScaler(launcher, workers, workers, order.settings.lifetime, order.say)) as scaler:
            scaler.start()
            yield ClusterSession(order, client, scaler, threads, MEMORY_LIMIT)


@contextmanager
def on_a_scheduler(order: ClusterRequest, where: str | Path) -> Iterator[ClusterSession]:
    address = _address_in(where) if isinstance(where, Path) else where
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--cluster {where}: no Dask scheduler answers at {address} ({error})."
            ) from None
        with client, on_a_client(order, client) as session:
            yield session


@contextmanager
def on_a_client(order: ClusterRequest, client: Client) -> Iterator[ClusterSession]:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError(f"client = {client!r}: give an open, synchronous distributed.Client.")
    yield ClusterSession(order, client, threads=order.threads)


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
