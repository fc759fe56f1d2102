"""Runs a fused task on its worker: each of its calls on a thread, as soon as its senders are heard from.

The task itself is a coroutine that has seceded. It holds no thread while it waits, so neither a worker's
other chunks nor another run on the same workers can block it.

This file uses the worker's internals. tests/cluster/test_messages.py pins what it relies on.
"""

import asyncio
import contextvars
import heapq
import itertools
import pickle
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from distributed import get_worker
from distributed.diagnostics.plugin import WorkerPlugin
from distributed.metrics import time
from distributed.worker_state_machine import SecedeEvent

from daskbody.cluster.dashboard.activity import note_calls
from daskbody.cluster.dashboard.task_stream import STAGES
from daskbody.cluster.mailboxes import Mailbox, Mailboxes, MessagesLost
from daskbody.cluster.peers import Delivery
from daskbody.cluster.serialization import Payload, Pickled
from daskbody.execution.graph import Key

WHOLE = "daskbody-whole"  # begins the address of a reader that takes a whole result

Routes = dict[Hashable, tuple[int, str]]  # by address: its number, and the worker of its reader


class InputPlaceholder(NamedTuple):
    """Stands in a call's arguments for one of its task's inputs, or for one result that is kept in it."""

    place: int
    key: Key | None = None


class MessagePlaceholder(NamedTuple):
    """Stands for a `Message`. Its sender and its address go by numbers."""

    sender: int
    address: int


class InboxPlaceholder(NamedTuple):
    senders: tuple[int, ...]
    address: int


class ArgumentList(list):
    """A list among a call's arguments that may hold placeholders."""


@dataclass
class RoutedCall:
    number: int  # in the graph's order
    key: Key
    function: Callable[..., Any]
    arguments: ArgumentList
    routes: list[Routes]
    kept: bool
    senders: list[tuple[int, ...]] = field(default_factory=list)


@dataclass(frozen=True)
class Envelope:
    key: Key  # of the fused task; it ends in the graph's tag
    first: int  # the number of its first call
    tasks_here: int  # of the graph, on this task's worker


class FusedTasks(WorkerPlugin):
    """Shares the worker's threads among the calls that are ready, earliest stage first.

    Going deep first would leave other workers waiting for their messages. Only the event loop may call it.
    """

    name = "daskbody-fused-tasks"

    def setup(self, worker: Any) -> None:
        self._worker, self._running = worker, 0
        self._ready: list[tuple[int, int, Callable[[], Any], _Running, Callable[[Any], None]]] = []
        self._serial = itertools.count()
        worker.plugins[Mailboxes.name].on_arrival = self.start_ready

    def add(
        self, number: int, work: Callable[[], Any], task: "_Running", then: Callable[[Any], None]
    ) -> None:
        heapq.heappush(self._ready, (number, next(self._serial), work, task, then))

    def start_ready(self) -> None:
        while self._ready and self._running < self._worker.state.nthreads:
            _, _, work, task, then = heapq.heappop(self._ready)
            if not task.outcome.done():
                self._running += 1
                self._worker.executor.submit(task.context.copy().run, self._run, work, task, then)
        note_calls(self._worker, self._running)

    def _run(self, work: Callable[[], Any], task: "_Running", then: Callable[[Any], None]) -> None:
        try:
            finish = partial(then, work())
        except BaseException as error:
            finish = partial(task.fail, error)
        self._worker.loop.add_callback(self._finished, task, finish)

    def _finished(self, task: "_Running", finish: Callable[[], None]) -> None:
        self._running -= 1
        try:
            if not task.outcome.done():
                finish()
        except Exception as error:  # The event loop would only log it, and the run would wait for ever.
            task.fail(error)
        self.start_ready()


class _Running:
    """One fused task."""

    def __init__(self, worker: Any, mailbox: Mailbox, inputs: Sequence[Payload]) -> None:
        self.outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.context = contextvars.copy_context()
        self.kept: dict[Key, Any] = {}
        self.stages: list[tuple[Key, int, float, float]] = []  # key, thread, start and stop
        self._worker, self._mailbox, self._inputs, self._unfinished = worker, mailbox, inputs, 0
        self._threads, self._mailboxes = (worker.plugins[kind.name] for kind in (FusedTasks, Mailboxes))

    def start(self, first: int, sealed: bytes) -> None:
        """Unpickling may import the engine, which takes too long for the event loop."""
        self._threads.add(first, partial(pickle.loads, sealed), self, self._expect)
        self._threads.start_ready()

    def stop(self) -> None:
        if not self.outcome.done():
            self.outcome.set_result(None)

    def fail(self, error: BaseException) -> None:
        if not self.outcome.done():  # A future refuses a StopIteration.
            self.outcome.set_exception(
                RuntimeError(repr(error)) if isinstance(error, StopIteration) else error
            )

    def _expect(self, calls: list[RoutedCall]) -> None:
        self._unfinished = len(calls)
        for call in calls:
            self._mailbox.after(itertools.chain(*call.senders), partial(self._ready, call))

    def _ready(self, call: RoutedCall) -> None:
        self._threads.add(call.number, partial(self._call, call), self, self._post)

    def _call(self, call: RoutedCall) -> dict[str, Delivery]:
        """On one of the worker's threads. All else happens in its event loop."""
        start = time()
        result = call.function(*self._filled(call.arguments))
        if call.kept:
            self.kept[call.key] = result
        deliveries = self._sorted(call, result)
        delay = self._worker.scheduler_delay
        self.stages.append((call.key, threading.get_ident(), start + delay, time() + delay))
        return deliveries

    def _filled(self, argument: Any) -> Any:
        kind, take = type(argument), self._mailbox.take
        if kind is InputPlaceholder:
            value = self._inputs[argument.place].value
            return value if argument.key is None else value[argument.key]
        if kind is MessagePlaceholder:
            return take(argument.sender, argument.address)
        if kind is InboxPlaceholder:
            return [take(sender, argument.address) for sender in argument.senders]
        return list(map(self._filled, argument)) if kind is ArgumentList else argument

    def _sorted(self, call: RoutedCall, result: Any) -> dict[str, Delivery]:
        """Take out the parts that have a reader, by worker, and pickle those that will travel."""
        routes = {address: route for some in call.routes for address, route in some.items()}
        if len(routes) < sum(map(len, call.routes)):
            raise ValueError(f"A part of {call.key} has two readers.")
        parts = {address: result if _is_whole(address) else result.pop(address, None) for address in routes}
        deliveries: dict[str, Delivery] = {}
        pickled: dict[int, Pickled] = {}  # by the part's id
        for address, (number, worker) in routes.items():
            if worker not in deliveries:
                deliveries[worker] = Delivery(self._mailbox.tag, call.number, {})
            if (part := parts[address]) is None:
                continue
            if worker != self._worker.address:
                part = pickled[id(part)] = pickled.get(id(part)) or Pickled.of(part)
            deliveries[worker].parts[number] = part
        return deliveries

    def _post(self, deliveries: dict[str, Delivery]) -> None:
        for worker, delivery in deliveries.items():
            self._mailboxes.send(worker, delivery)
        self._unfinished -= 1
        if not self._unfinished:
            self.stop()


def _is_whole(address: Hashable) -> bool:
    return type(address) is tuple and address[0] == WHOLE


async def run_fused(envelope: Envelope, sealed: bytes, *inputs: Payload) -> Payload:
    """The body of a fused task. Returns the results that are kept, by their keys."""
    worker: Any = get_worker()
    if FusedTasks.name not in worker.plugins:  # a new process at the address of a lost one
        raise MessagesLost
    worker.handle_stimulus(SecedeEvent(key=envelope.key, compute_duration=0.0, stimulus_id="daskbody-fused"))
    mailboxes = worker.plugins[Mailboxes.name]
    mailbox = mailboxes.mailbox(envelope.key[-1])
    if mailbox is None or envelope.first in mailbox.readers:
        raise MessagesLost
    task = _Running(worker, mailbox, inputs)
    mailbox.readers[envelope.first] = task.stop
    try:
        task.start(envelope.first, sealed)
        await task.outcome
    finally:
        mailboxes.leave(mailbox, envelope.first, envelope.tasks_here)
    worker.state.tasks[envelope.key].metadata[STAGES] = task.stages
    return Payload(task.kept)
