"""Runs graphs inside one task, without a scheduler: each of their tasks is called as it is added."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from daskbody.execution.graph import Graph, Inbox, Message, Persisted, receive, receive_all


class EagerGraph(Graph):
    """What stands for a task is its result."""

    def add(self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any) -> Any:
        return function(*map(_value, args))


def _value(argument: Any) -> Any:
    kind = type(argument)
    if kind is Persisted:
        return argument.payload
    if kind is Message:
        return receive(argument.sender, argument.address)
    if kind is Inbox:
        return receive_all(argument.address, *argument.senders)
    return list(map(_value, argument)) if kind is list else argument


@dataclass(frozen=True)
class EagerExecutor:
    """Takes only an `EagerGraph`."""

    threads: int
    workers: int = 1

    def compute(
        self, graph: Graph, keep: Sequence[Any] = (), fetch: Sequence[Any] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        return [Persisted((), value) for value in keep], list(fetch)
