"""A Dask graph as the engine builds it: named tasks, their inputs, and messages between them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dask.task_spec import DataNode, List, Task, TaskRef

Key = tuple[Any, ...]


@dataclass(frozen=True)
class Persisted:
    """A task's result, left where it was computed for as long as this object lives. Nobody changes it."""

    key: Key
    payload: Any  # the executor's business: the value itself, or a future


class Messages(dict[Hashable, Any]):
    """A task's result in parts, by address, so that each reader is sent only its own part.

    At most one task of the graph asks for each part. That task then owns it, and may change it in place.
    """


@dataclass(frozen=True)
class Message:
    """As a task's argument: the part of the sender's `Messages` at this address, or None if it has none."""

    sender: TaskRef
    address: Hashable


@dataclass(frozen=True)
class Inbox:
    """As a task's argument: the list of what each of the senders has for one address."""

    senders: tuple[TaskRef, ...]
    address: Hashable


def inbox(senders: Sequence[TaskRef], address: Hashable) -> Inbox:
    return Inbox(tuple(senders), address)


def receive(messages: Messages, address: Hashable) -> Any:
    """How a `Message` stands in a Dask task: `Task(None, receive, sender, DataNode(None, address))`."""
    return messages.pop(address, None)


def receive_all(address: Hashable, *senders: Messages) -> list[Any]:
    """How an `Inbox` stands in a Dask task. A nested task for each pair of chunks would be slow to build."""
    return [messages.pop(address, None) for messages in senders]


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]


class Graph:
    """Tasks keyed (stage, label, chunk, ...).

    The stage names the task in the dashboard, the label tells this graph from others, and the chunk
    says on which worker the task belongs. A graph changes none of its `Persisted` inputs, so an executor
    may start it again from them. On a cluster each chunk's tasks are fused into one, which has the graph's
    `name`, or else that of its last stage.
    """

    def __init__(self, label: int | str, name: str | None = None) -> None:
        self.label, self.name = label, name
        self.calls: dict[Key, Call] = {}
        self.inputs: dict[Key, Persisted] = {}

    def add(
        self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any
    ) -> TaskRef:
        """Add a task. An argument is an earlier task, a `Persisted`, messages, a plain value or a list."""
        key = (stage, self.label, *(place if isinstance(place, tuple) else (place,)))
        self.calls[key] = Call(function, args)
        self._note_inputs(args)
        return TaskRef(key)

    def _note_inputs(self, values: Sequence[Any]) -> None:
        for value in values:
            if isinstance(value, Persisted):
                self.inputs[value.key] = value
            elif isinstance(value, list):
                self._note_inputs(value)

    @property
    def tasks(self) -> dict[Key, Task]:
        """In Dask's own form."""
        return {key: Task(key, call.function, *map(_in_task, call.args)) for key, call in self.calls.items()}


def _in_task(value: Any) -> Any:
    if isinstance(value, Persisted):
        return TaskRef(value.key)
    if isinstance(value, Message):
        return Task(None, receive, value.sender, DataNode(None, value.address))
    if isinstance(value, Inbox):
        return Task(None, receive_all, DataNode(None, value.address), *value.senders)
    if isinstance(value, list):
        return List(*map(_in_task, value)) if value else DataNode(None, [])
    return value
