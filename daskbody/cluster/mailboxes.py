"""Carries `Messages` from call to call on the workers, past the scheduler.

A sender pushes each part to the worker of its reader, or leaves it as it is if that is its own.

This file uses the worker's internals. tests/cluster/test_messages.py pins what it relies on.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from distributed.diagnostics.plugin import WorkerPlugin

from daskbody.cluster.peers import Delivery, Peers
from daskbody.cluster.serialization import Pickled

ABANDONED = "daskbody-abandoned"  # a topic of the scheduler's event log, and a key that workers are to free
_REMEMBERED_GRAPHS = 1000


class MessagesLost(Exception):
    """A task cannot have its messages: it has run before, or its graph or worker has been given up."""


@dataclass
class _Waiting:
    then: Callable[[], None]
    unheard: int


@dataclass
class Mailbox:
    """One graph's parts on one worker. Senders and addresses go by numbers."""

    tag: str
    readers: dict[int, Callable[[], None] | None] = field(default_factory=dict)  # how to stop each fused task
    _parts: dict[tuple[int, int], Any] = field(default_factory=dict)  # by sender and address
    _heard: set[int] = field(default_factory=set)
    _awaited: dict[int, list[_Waiting]] = field(default_factory=dict)  # by sender

    def after(self, senders: Iterable[int], then: Callable[[], None]) -> None:
        unheard = set(senders) - self._heard
        waiting = _Waiting(then, len(unheard))
        for sender in unheard:
            self._awaited.setdefault(sender, []).append(waiting)
        if not unheard:
            then()

    def put(self, delivery: Delivery) -> None:
        self._parts.update(((delivery.sender, address), part) for address, part in delivery.parts.items())
        self._heard.add(delivery.sender)
        for waiting in self._awaited.pop(delivery.sender, ()):
            waiting.unheard -= 1
            if not waiting.unheard:
                waiting.then()

    def take(self, sender: int, address: int) -> Any:
        part = self._parts.pop((sender, address), None)
        return part.load() if isinstance(part, Pickled) else part

    def close(self) -> None:
        """It and its readers refer to one another, and their particles must not wait for the collector."""
        for stop in filter(None, self.readers.values()):
            stop()
        self._awaited.clear()


class Mailboxes(WorkerPlugin):
    """A mailbox lives until its graph's last task on this worker has ended, or the graph is abandoned."""

    name = "daskbody-mailboxes"

    def setup(self, worker: Any) -> None:
        self.open: dict[str, Mailbox] = {}
        self.on_arrival: Callable[[], None] = lambda: None
        self._closed: dict[str, None] = {}  # the latest tags, for which late arrivals are dropped
        self._worker, self._peers = worker, Peers(worker, self._arrive)
        self._free, worker.stream_handlers["free-keys"] = worker.stream_handlers["free-keys"], self._let_go

    def teardown(self, worker: Any) -> None:
        worker.stream_handlers["free-keys"] = self._free
        self._peers.close()

    def mailbox(self, tag: str) -> Mailbox | None:
        if tag not in self.open and tag not in self._closed:
            self.open[tag] = Mailbox(tag)
        return self.open.get(tag)

    def send(self, worker: str, delivery: Delivery) -> None:
        if worker == self._worker.address:
            self._put(delivery)
        else:
            self._peers.send(worker, delivery)

    def leave(self, mailbox: Mailbox, reader: int, readers: int) -> None:
        mailbox.readers[reader] = None
        if len(mailbox.readers) == readers and not any(mailbox.readers.values()):
            self._close(mailbox.tag)

    def _put(self, delivery: Delivery) -> None:
        if mailbox := self.mailbox(delivery.tag):
            mailbox.put(delivery)

    def _arrive(self, delivery: Delivery) -> None:
        self._put(delivery)
        self.on_arrival()

    def _let_go(self, keys: list[Any], **details: Any) -> None:
        for key in keys:
            if isinstance(key, tuple) and key[0] == ABANDONED:
                self._close(key[-1])
        self._free(keys=keys, **details)

    def _close(self, tag: str) -> None:
        if mailbox := self.open.pop(tag, None):
            mailbox.close()
        self._closed[tag] = None
        if len(self._closed) > _REMEMBERED_GRAPHS:
            del self._closed[next(iter(self._closed))]
