"""Fuses one of the engine's graphs for a distributed scheduler: one task for all the calls of each chunk.

A step has a dozen stages, and the scheduler would spend longer on them than the workers do. Each call still
waits for exactly what the graph gives it, but on its worker: see `fused_tasks`.
"""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from dask.task_spec import Task, TaskRef

from daskbody.cluster.fused_tasks import (
    WHOLE,
    ArgumentList,
    Envelope,
    InboxPlaceholder,
    InputPlaceholder,
    MessagePlaceholder,
    RoutedCall,
    Routes,
    run_fused,
)
from daskbody.cluster.placement import Placement
from daskbody.cluster.serialization import seal, unseal
from daskbody.execution.graph import Call, Graph, Inbox, Key, Message, Persisted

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
class _Fused:
    """The calls of one task, last first, and its inputs by their places among its arguments."""

    worker: str
    calls: list[RoutedCall] = dataclasses.field(default_factory=list)
    inputs: dict[Key, int] = dataclasses.field(default_factory=dict)


class FusedGraph:
    """The calls that `keep` and `fetch` need. One more task gathers what is fetched.

    Each key ends in a tag that is new for each submission, so that neither a rerun nor another run on the
    same scheduler is ever handed a result that only has the same name.

    A large frozen dataclass among the arguments, such as the run's parameters with their tables, becomes a
    task of its own. `known` holds the keys of those that the workers have already, by the object's id.
    """

    def __init__(
        self,
        graph: Graph,
        keep: Sequence[TaskRef],
        fetch: Sequence[TaskRef],
        placement: Placement,
        tag: str,
        known: Mapping[int, Key],
    ) -> None:
        self.tag = TAG_PREFIX + tag
        self.tasks: dict[Key, Task] = {}
        self.workers: dict[Key, str] = {}
        self.holders: dict[Any, Key] = {}  # by a kept call: its task, whose result has it under its key
        self.fetched = ("fetch", graph.label, 0, self.tag)  # the task with the list of fetched results
        self.constants: dict[int, tuple[Any, Key]] = {}  # all that this graph uses
        self._known, self._small = known, set[int]()
        self._numbers: dict[Any, int] = {key: number for number, key in enumerate(graph.calls)}
        self._addresses: dict[Hashable, int] = {}
        self._routes: dict[int, list[Routes]] = defaultdict(list)  # by sender
        self._sender_sets: dict[tuple[int, ...], tuple[tuple[int, ...], Routes]] = {}  # by the ids of tasks
        self._first_worker = placement.workers[0]

        fused: dict[Key, _Fused] = {}
        if fetch:
            task = fused[self.fetched] = _Fused(self._first_worker)
            self._add_call(task, len(graph.calls), self.fetched[:-1], Call(list, (list(fetch),)), kept=True)
        kept, keys = {task.key for task in keep}, dict[tuple[str, int], Key]()
        for key, call in reversed(graph.calls.items()):  # readers before their senders
            if key in kept or self._numbers[key] in self._routes:
                worker = placement(key)
                if (worker, key[2]) not in keys:
                    keys[worker, key[2]] = graph.name or key[0], graph.label, key[2], len(keys), self.tag
                    fused[keys[worker, key[2]]] = _Fused(worker)
                self.holders[key] = keys[worker, key[2]]
                self._add_call(fused[self.holders[key]], self._numbers[key], key, call, key in kept)
        tasks_on = Counter(task.worker for task in fused.values())
        for key, task in fused.items():
            envelope = Envelope(key, task.calls[-1].number, tasks_on[task.worker])
            inputs = map(TaskRef, task.inputs)
            self.tasks[key] = _TaggedTask(key, run_fused, envelope, seal(task.calls[::-1]), *inputs)
            self.workers[key] = task.worker

    def _add_call(self, task: _Fused, number: int, key: Key, call: Call, kept: bool) -> None:
        routed = RoutedCall(number, key, call.function, ArgumentList(), self._routes.get(number, []), kept)
        routed.arguments.extend([self._argument(value, routed, task) for value in call.args])
        task.calls.append(routed)

    def _argument(self, value: Any, reader: RoutedCall, task: _Fused) -> Any:
        if isinstance(value, TaskRef):
            value = Message(value, (WHOLE, len(self._addresses)))
        if isinstance(value, Message):
            (sender,), address = self._route((value.sender,), value.address, task.worker)
            reader.senders.append((sender,))
            return MessagePlaceholder(sender, address)
        if isinstance(value, Inbox):
            senders, address = self._route(value.senders, value.address, task.worker)
            reader.senders.append(senders)
            return InboxPlaceholder(senders, address)
        if isinstance(value, list):
            return ArgumentList([self._argument(item, reader, task) for item in value])
        if isinstance(value, Persisted):
            return InputPlaceholder(task.inputs.setdefault(value.payload.key, len(task.inputs)), value.key)
        key = self._constant(value)
        return value if key is None else InputPlaceholder(task.inputs.setdefault(key, len(task.inputs)))

    def _route(
        self, senders: tuple[TaskRef, ...], address: Hashable, worker: str
    ) -> tuple[tuple[int, ...], int]:
        """Tell the senders where the reader of an address is. Returns their numbers, and the address's.

        Senders share their routes, or a stage in which all chunks write to all would cost their square.
        """
        identity = tuple(map(id, senders))
        if identity not in self._sender_sets:
            self._sender_sets[identity] = tuple(self._numbers[sender.key] for sender in senders), {}
            for number in self._sender_sets[identity][0]:
                self._routes[number].append(self._sender_sets[identity][1])
        numbers, routes = self._sender_sets[identity]
        if address in routes and senders:
            raise ValueError(f"The part {address!r} of {senders[0].key} has two readers.")
        routes[address] = self._addresses.setdefault(address, len(self._addresses)), worker
        return numbers, routes[address][0]

    def _constant(self, value: Any) -> Key | None:
        identity = id(value)
        if identity in self.constants:
            return self.constants[identity][1]
        key = self._known.get(identity)
        if key is None:
            if identity in self._small or not _is_frozen(value):
                return None
            if len(sealed := seal(value)) < CONSTANT_FROM:
                self._small.add(identity)
                return None
            key = ("constants", len(self.constants), 0, self.tag)
            self.tasks[key], self.workers[key] = _TaggedTask(key, unseal, sealed), self._first_worker
        self.constants[identity] = value, key
        return key


def _is_frozen(value: Any) -> bool:
    parameters = getattr(type(value), "__dataclass_params__", None)
    return parameters is not None and parameters.frozen
