"""A Dask graph as the engine builds it: named tasks, their inputs, and messages between them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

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


def inbox(senders: Sequence[TaskRef], address: Hashable) -> list[Message]:
    """What each of the senders has for one address."""
    return [Message(sender, address) for sender in senders]


def receive(messages: Messages, address: Hashable) -> Any:
    """How a `Message` stands in a Dask task: `Task(None, receive, sender, DataNode(None, address))`."""
    return messages.pop(address, None)


def receive_all(address: Hashable, *senders: Messages) -> list[Any]:
    """How an `inbox` stands in a Dask task. A nested task for each pair of chunks would be slow to build."""
    return [messages.pop(address, None) for messages in senders]


def _is_inbox(values: list[Any]) -> bool:
    return bool(values) and all(type(v) is Message and v.address == values[0].address for v in values)


class Graph:
    """Tasks keyed (stage, label, chunk, ...).

    The stage names the task in the dashboard, the label tells this graph from others, and the chunk
    says on which worker the task belongs. A graph changes none of its `Persisted` inputs, so an executor
    may start it again from them.
    """

    def __init__(self, label: int | str) -> None:
        self.label = label
        self.tasks: dict[Key, Task] = {}
        self.inputs: dict[Key, Persisted] = {}

    def add(
        self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any
    ) -> TaskRef:
        """Add a task. An argument is an earlier task, a `Persisted`, a `Message`, a plain value or a list."""
        key = (stage, self.label, *(place if isinstance(place, tuple) else (place,)))
        self.tasks[key] = Task(key, function, *map(self._argument, args))
        return TaskRef(key)

    def _argument(self, value: Any) -> Any:
        if isinstance(value, Persisted):
            self.inputs[value.key] = value
            return TaskRef(value.key)
        if isinstance(value, Message):
            return Task(None, receive, value.sender, DataNode(None, value.address))
        if isinstance(value, list) and _is_inbox(value):
            return Task(None, receive_all, DataNode(None, value[0].address), *(m.sender for m in value))
        if isinstance(value, list):
            return List(*map(self._argument, value)) if value else DataNode(None, [])
        return value
