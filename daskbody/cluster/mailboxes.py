"""Carries `Messages` from task to task on the workers, past the scheduler.

To the scheduler a task does not depend on its senders, so it goes to its worker at once. The worker holds it
back until all of them have been heard from. A sender pushes each part to the worker of its reader, or leaves
it as it is if that is its own.

This file uses the worker's internals. tests/cluster/test_messages.py pins what it relies on.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from distributed import get_worker
from distributed.diagnostics.plugin import WorkerPlugin

from daskbody.cluster.peers import Delivery, Peers
from daskbody.cluster.serialization import Payload, Pickled, invoke
from daskbody.execution.graph import Key

ABANDONED = "daskbody-abandoned"  # a topic of the scheduler's event log, and a key that workers are to free
_REMEMBERED_GRAPHS = 1000
_REPORT_WITHIN = 0.5  # seconds, for a finished task that the scheduler need not act on


class MessagesLost(Exception):
    """A task cannot have its messages: it has run before, or its graph or worker has been given up."""


@dataclass(frozen=True)
class Envelope:
    """A task's place in its graph's exchange. Tasks and addresses go by numbers."""

    tag: str
    number: int
    senders: tuple[int, ...]
    routes: dict[Hashable, tuple[int, str]]  # by address: its number, and the worker of its reader
    tasks_here: int  # that have an envelope, on this task's worker
    returns: bool  # whether anyone asks for the result itself


@dataclass
class _Held:
    """The scheduler's order to compute a task."""

    order: dict[str, Any]
    unheard: int


@dataclass
class _Mailbox:
    """One graph's parts and held tasks on one worker."""

    parts: dict[tuple[int, int], Any] = field(default_factory=dict)  # by sender and address
    heard: set[int] = field(default_factory=set)
    held: dict[Key, _Held] = field(default_factory=dict)
    awaited: dict[int, list[_Held]] = field(default_factory=dict)  # by sender
    started: set[int] = field(default_factory=set)
    finished: int = 0
    only_sending: set[Key] = field(default_factory=set)  # tasks whose result nobody asks for

    def hold(self, order: dict[str, Any], senders: tuple[int, ...]) -> bool:
        """Keep an order if its task has senders to wait for."""
        unheard = [sender for sender in senders if sender not in self.heard]
        if unheard:
            held = self.held[order["key"]] = _Held(order, len(unheard))
            for sender in unheard:
                self.awaited.setdefault(sender, []).append(held)
        return bool(unheard)

    def put(self, delivery: Delivery) -> list[dict[str, Any]]:
        """Returns the orders for which this was the last sender."""
        self.parts.update(((delivery.sender, address), part) for address, part in delivery.parts.items())
        self.heard.add(delivery.sender)
        ready = []
        for held in self.awaited.pop(delivery.sender, ()):
            held.unheard -= 1
            if not held.unheard and self.held.get(held.order["key"]) is held:
                ready.append(self.held.pop(held.order["key"]).order)
        return ready

    def take(self, sender: int, address: int) -> Any:
        part = self.parts.pop((sender, address), None)
        return part.load() if isinstance(part, Pickled) else part


class Mailboxes(WorkerPlugin):
    """A mailbox lives until its graph's last task on this worker has finished, or the graph is abandoned."""

    name = "daskbody-mailboxes"

    def setup(self, worker: Any) -> None:
        self.open: dict[str, _Mailbox] = {}
        self._closed: dict[str, None] = {}  # the latest tags, for which late arrivals are dropped
        self._worker, self._peers = worker, Peers(worker, self._receive)
        handlers = worker.stream_handlers
        self._compute, self._free = handlers["compute-task"], handlers["free-keys"]
        handlers.update({"compute-task": self._hold, "free-keys": self._let_go})
        self._reports: list[dict[str, Any]] = []
        self._send, worker.batched_send = worker.batched_send, self._report

    def teardown(self, worker: Any) -> None:
        worker.stream_handlers.update({"compute-task": self._compute, "free-keys": self._free})
        del worker.batched_send
        self._peers.close()

    def run(self, envelope: Envelope, sealed: bytes, inputs: tuple[Payload, ...]) -> Any:
        """Run a task, on one of the worker's threads. All else happens in its event loop."""
        mailbox = self.open.get(envelope.tag)
        if mailbox is None or envelope.number in mailbox.started:
            raise MessagesLost
        mailbox.started.add(envelope.number)
        result = invoke(sealed, inputs, mailbox.take)
        self._worker.loop.add_callback(self._post, envelope, self._sort(envelope, result))
        return result if envelope.returns else None

    def _sort(self, envelope: Envelope, messages: Any) -> dict[str, dict[int, Any]]:
        """Take out the parts that have a reader, by worker, and pickle those that will travel."""
        by_worker: dict[str, dict[int, Any]] = {}
        pickled: dict[int, tuple[Any, Pickled]] = {}  # The part is kept, so that its id stays its own.
        for address, (number, worker) in envelope.routes.items():
            parts, part = by_worker.setdefault(worker, {}), messages.pop(address, None)
            if part is None:
                continue
            if worker != self._worker.address:
                if id(part) not in pickled:
                    pickled[id(part)] = part, Pickled.of(part)
                part = pickled[id(part)][1]
            parts[number] = part
        return by_worker

    def _post(self, envelope: Envelope, by_worker: dict[str, dict[int, Any]]) -> None:
        if (mailbox := self.open.get(envelope.tag)) is None:
            return
        for worker, parts in by_worker.items():
            delivery = Delivery(envelope.tag, envelope.number, parts)
            if worker == self._worker.address:
                self._receive(delivery)
            else:
                self._peers.send(worker, delivery)
        mailbox.finished += 1
        if mailbox.finished == envelope.tasks_here:
            self._close(envelope.tag)

    def _receive(self, delivery: Delivery) -> None:
        if (mailbox := self._mailbox(delivery.tag)) is None:
            return
        for order in mailbox.put(delivery):
            self._compute(**order)

    def _hold(self, **order: Any) -> None:
        task = getattr(order["run_spec"], "data", order["run_spec"])  # still wrapped within one process
        if getattr(task, "func", None) is exchange:
            envelope = task.args[0]
            mailbox = self._mailbox(envelope.tag)
            if mailbox and not envelope.returns:
                mailbox.only_sending.add(order["key"])
            if mailbox and mailbox.hold(order, envelope.senders):
                return
        self._compute(**order)

    def _let_go(self, keys: list[Any], **details: Any) -> None:
        for key in keys:
            if isinstance(key, tuple) and key[0] == ABANDONED:
                self._close(key[-1])
            elif isinstance(key, tuple) and key[-1] in self.open:
                self.open[key[-1]].held.pop(key, None)
        self._free(keys=keys, **details)

    def _report(self, message: dict[str, Any]) -> None:
        """Send to the scheduler. News that nothing waits for goes with the next message, which saves work."""
        self._reports.append(message)
        key = message["key"] if message["op"] == "task-finished" else None
        mailbox = self.open.get(key[-1]) if isinstance(key, tuple) else None
        if mailbox is None or key not in mailbox.only_sending:
            self._flush()
        elif len(self._reports) == 1:
            self._worker.loop.call_later(_REPORT_WITHIN, self._flush)

    def _flush(self) -> None:
        reports, self._reports = self._reports, []
        for message in reports:
            self._send(message)

    def _mailbox(self, tag: str) -> _Mailbox | None:
        if tag not in self.open and tag not in self._closed:
            self.open[tag] = _Mailbox()
        return self.open.get(tag)

    def _close(self, tag: str) -> None:
        self.open.pop(tag, None)
        self._closed[tag] = None
        if len(self._closed) > _REMEMBERED_GRAPHS:
            del self._closed[next(iter(self._closed))]


def exchange(envelope: Envelope, sealed: bytes, *inputs: Payload) -> Payload:
    """The body of a task that sends or reads messages."""
    mailboxes = get_worker().plugins.get(Mailboxes.name)
    if not isinstance(mailboxes, Mailboxes):  # a new process at the address of a lost one
        raise MessagesLost
    return Payload(mailboxes.run(envelope, sealed, inputs))
