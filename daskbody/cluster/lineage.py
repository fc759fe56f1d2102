"""Plugins that make the scheduler and the workers forget finished tasks, so that their memory stays bounded.

This file uses their internals. tests/cluster/test_executor.py pins what it relies on.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

from dask.utils import key_split
from distributed.diagnostics.plugin import SchedulerPlugin, WorkerPlugin

from daskbody.cluster.fused_tasks import FusedTasks
from daskbody.cluster.fusion import is_ours
from daskbody.cluster.mailboxes import ABANDONED, Mailboxes

# distributed gathers messages for 2 to 10 ms. A step is a chain of short tasks, and would wait at every link.
BATCH_SECONDS = 0.0
_REMEMBERED_KEYS = 2000
_RECENT_GRAPHS = 16


class CutLineage(SchedulerPlugin):
    """Forget how a result was made once a later graph uses it.

    The scheduler would otherwise keep every step since the start, and answer a lost worker by running them
    all again. A cut result that is lost is cancelled instead, and the run goes back to its checkpoint.
    """

    name = "daskbody-lineage"
    idempotent = True

    def update_graph(self, scheduler: Any, *, client: str, tasks: list, stimulus_id: str, **_: Any) -> None:
        ours = [scheduler.tasks[key] for key in tasks if is_ours(key)]
        if not ours:
            return
        for stream in (scheduler.client_comms.get(client), *scheduler.stream_comms.values()):
            if stream is not None:
                stream.interval = BATCH_SECONDS
        unwanted = {}
        for task in ours:
            if task.state == "memory" and task.run_spec is not None:
                task.run_spec = None
                for parent in task.dependencies:
                    parent.dependents.discard(task)
                    if not parent.dependents and not parent.who_wants:
                        unwanted[parent.key] = "forgotten"
                task.dependencies.clear()
        scheduler.transitions(unwanted, stimulus_id)
        _trim_records(scheduler, ours[0].group.span_id)
        _trim_key_cache()


class CloseMailboxes(SchedulerPlugin):
    """Tells the workers of graphs that will not finish: a client has abandoned them, or has gone."""

    name = "daskbody-mailboxes"
    idempotent = True

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        self._recent: dict[str, deque[str]] = {}  # tags, by client

    def update_graph(self, scheduler: Any, *, client: str, keys: set, **_: Any) -> None:
        key: Any = next(iter(keys), None)
        if is_ours(key):
            self._recent.setdefault(client, deque(maxlen=_RECENT_GRAPHS)).append(key[-1])

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == ABANDONED:
            self._close([msg])

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client in self._recent:
            self._close(self._recent.pop(client))

    def _close(self, tags: Iterable[str]) -> None:
        """As keys to free, which a worker without mailboxes ignores."""
        order = {"op": "free-keys", "keys": [(ABANDONED, tag) for tag in tags], "stimulus_id": ABANDONED}
        self._scheduler.send_all({}, {worker: [dict(order)] for worker in self._scheduler.workers})


class CutWorkerLineage(WorkerPlugin):
    """A worker keeps its record of a task for as long as that of any descendant, and so since the start."""

    name = "daskbody-lineage"

    def setup(self, worker: Any) -> None:
        self._tasks = worker.state.tasks
        worker.batched_stream.interval = BATCH_SECONDS

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish == "memory" and is_ours(key):
            task = self._tasks[key]
            for parent in [parent for parent in task.dependencies if parent.state == "memory"]:
                parent.dependents.discard(task)
                parent.waiters.discard(task)
                task.dependencies.discard(parent)
            _trim_key_cache()


async def equip_worker(dask_worker: Any) -> None:
    """Another run may be using the worker, so what is there stays."""
    for plugin in (CutWorkerLineage(), Mailboxes(), FusedTasks()):
        if plugin.name not in dask_worker.plugins:
            await dask_worker.plugin_add(plugin, name=plugin.name, catch_errors=False)


def _trim_records(scheduler: Any, span_id: str | None) -> None:
    """Each graph's stages are groups of tasks. These would keep every finished one for ever."""
    living = set(scheduler.task_groups.values())
    for group in living:
        group.dependencies &= living
    if scheduler.computations:
        scheduler.computations[-1].groups &= living
    if span_id is not None:
        span = scheduler.extensions["spans"].spans[span_id]
        span.groups &= living
        span._metadata = None


def _trim_key_cache() -> None:
    """Dask remembers 100,000 keys, and none of ours comes again."""
    if key_split.cache_info().currsize > _REMEMBERED_KEYS:
        key_split.cache_clear()
