"""Turn one of the engine's graphs into the tasks that a distributed scheduler is given."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from dask.task_spec import DataNode, List, Task, TaskRef

from daskbody.cluster.mailboxes import Envelope, exchange
from daskbody.cluster.placement import Placement
from daskbody.cluster.serialization import (
    ArgumentList,
    InboxPlaceholder,
    InputPlaceholder,
    MessagePlaceholder,
    call,
    seal,
    size_of,
)
from daskbody.execution.graph import Graph, Key, receive, receive_all

TAG_PREFIX = "daskbody-"
CONSTANT_FROM = 2**13  # bytes


def is_ours(key: Any) -> bool:
    return isinstance(key, tuple) and isinstance(key[-1], str) and key[-1].startswith(TAG_PREFIX)


class _TaggedTask(Task):
    __slots__ = ()

    def __dask_tokenize__(self) -> Any:
        """The key is unique, so Dask need not hash the arguments."""
        return self.key


@dataclasses.dataclass
class _Call:
    """One task, with placeholders for what it is given by others."""

    sealed: bytes = b""
    inputs: list[TaskRef] = dataclasses.field(default_factory=list)
    senders: set[int] = dataclasses.field(default_factory=set)


class GraphSubmission:
    """The tasks that `wanted` needs, with a tag at the end of each key.

    The tag is new for each submission, so that neither a rerun nor another run on the same scheduler is ever
    handed a result that only has the same name.

    A `Message` is no dependency here: the mailboxes see to it. So the client must ask for the `senders` too.

    A large frozen dataclass among the arguments, such as the run's parameters with their tables, becomes a
    task of its own. `known` holds the keys of those that the workers have already, by the object's id.
    """

    def __init__(
        self, graph: Graph, wanted: Sequence[Any], placement: Placement, tag: str, known: Mapping[int, Key]
    ) -> None:
        self.tag = TAG_PREFIX + tag
        self.tasks: dict[Key, Task] = {}
        self.constants: dict[int, tuple[Any, Key]] = {}  # all that this graph uses
        self._graph, self._known = graph, known
        self._small: set[int] = set()
        self._numbers = {key: number for number, key in enumerate(graph.tasks)}
        self._addresses: dict[Hashable, int] = {}
        self._routes: dict[int, dict[Hashable, tuple[int, str]]] = defaultdict(dict)  # by sender
        self._returning = set(wanted)

        calls: dict[Key, _Call] = {}
        for key, task in reversed(graph.tasks.items()):  # readers before their senders
            if key in self._returning or self._numbers[key] in self._routes:
                made = calls[key] = _Call()
                made.sealed = seal(task.func, [self._argument(v, made, placement(key)) for v in task.args])
        self.senders = [self.key(key) for key in calls if self._numbers[key] in self._routes]
        self._add_tasks(calls, placement)

    def key(self, key: Any) -> Key:
        held = self._graph.inputs.get(key)
        return (*key, self.tag) if held is None else held.payload.key

    def _add_tasks(self, calls: dict[Key, _Call], placement: Placement) -> None:
        """In the graph's order, in which each task comes after all that it waits for."""
        exchanging = {
            key: placement(key)
            for key, made in calls.items()
            if made.senders or self._numbers[key] in self._routes
        }
        tasks_on = Counter(exchanging.values())
        for key, made in reversed(calls.items()):
            body: tuple[Any, ...] = (call,)
            if key in exchanging:
                number = self._numbers[key]
                routes, here = self._routes.get(number, {}), tasks_on[exchanging[key]]
                envelope = Envelope(
                    self.tag, number, tuple(made.senders), routes, here, key in self._returning
                )
                body = exchange, envelope
            self.tasks[self.key(key)] = _TaggedTask(self.key(key), *body, made.sealed, *made.inputs)

    def _argument(self, value: Any, made: _Call, worker: str) -> Any:
        if type(value) is Task and value.func is receive:
            (sender,), address = self._route(value.args[:1], value.args[1].value, made, worker)
            return MessagePlaceholder(sender, address)
        if type(value) is Task and value.func is receive_all:
            return InboxPlaceholder(*self._route(value.args[1:], value.args[0].value, made, worker))
        if isinstance(value, List):
            return ArgumentList(self._argument(item, made, worker) for item in value.args)
        if isinstance(value, DataNode):
            return value.value
        if isinstance(value, TaskRef):
            self._returning.add(value.key)
        key = self.key(value.key) if isinstance(value, TaskRef) else self._constant(value)
        if key is None:
            return value
        made.inputs.append(TaskRef(key))
        return InputPlaceholder(len(made.inputs) - 1)

    def _route(
        self, senders: Sequence[Any], address: Hashable, made: _Call, worker: str
    ) -> tuple[tuple[int, ...], int]:
        """Tell the senders where the reader of an address is. Returns their numbers, and the address's."""
        route = self._addresses.setdefault(address, len(self._addresses)), worker
        numbers = tuple(self._numbers[sender.key] for sender in senders)
        for sender, number in zip(senders, numbers, strict=True):
            routes = self._routes[number]
            if address in routes:
                raise ValueError(f"The part {address!r} of {sender.key} has two readers.")
            routes[address] = route
        made.senders.update(numbers)
        return numbers, route[0]

    def _constant(self, value: Any) -> Key | None:
        identity = id(value)
        if identity in self.constants:
            return self.constants[identity][1]
        key = self._known.get(identity)
        if key is None:
            if identity in self._small or not _is_frozen(value):
                return None
            if size_of(value) < CONSTANT_FROM:
                self._small.add(identity)
                return None
            key = ("constants", len(self.constants), 0, self.tag)
            self.tasks[key] = _TaggedTask(key, call, seal(_itself, [value]))
        self.constants[identity] = value, key
        return key


def _is_frozen(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen  # type: ignore[union-attr]


def _itself(value: Any) -> Any:
    return value
