"""Turn one of the engine's graphs into the tasks that a distributed scheduler is given."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from dask.task_spec import DataNode, List, Task, TaskRef

from daskbody.cluster.serialization import Slot, Slots, call, seal, size_of
from daskbody.execution.graph import Graph, Key

TAG_PREFIX = "daskbody-"
CONSTANT_FROM = 2**13  # bytes


def is_ours(key: Any) -> bool:
    return isinstance(key, tuple) and isinstance(key[-1], str) and key[-1].startswith(TAG_PREFIX)


class _TaggedTask(Task):
    __slots__ = ()

    def __dask_tokenize__(self) -> Any:
        """The key is unique, so Dask need not hash the arguments."""
        return self.key


class Submission:
    """The graph's tasks, with a tag at the end of each key.

    The tag is new for each submission, so that neither a rerun nor another run on the same scheduler is ever
    handed a result that only has the same name.

    A large frozen dataclass among the arguments, such as the run's rules with their tables, becomes a task of
    its own. `known` holds the keys of those that the workers have already, by the object's id.
    """

    def __init__(self, graph: Graph, tag: str, known: Mapping[int, Key]) -> None:
        self.tasks: dict[Key, Task] = {}
        self.constants: dict[int, tuple[Any, Key]] = {}  # all that this graph uses
        self._graph, self._tag, self._known = graph, TAG_PREFIX + tag, known
        self._small: set[int] = set()
        for task in graph.tasks.values():
            inputs: list[TaskRef] = []
            arguments = [self._argument(value, inputs) for value in task.args]
            self._add(self.key(task.key), seal(task.func, arguments), inputs)

    def key(self, key: Any) -> Key:
        held = self._graph.inputs.get(key)
        return (*key, self._tag) if held is None else held.payload.key

    def _add(self, key: Key, sealed: bytes, inputs: list[TaskRef]) -> None:
        self.tasks[key] = _TaggedTask(key, call, sealed, *inputs)

    def _argument(self, value: Any, inputs: list[TaskRef]) -> Any:
        if isinstance(value, List):
            return Slots(self._argument(item, inputs) for item in value.args)
        if isinstance(value, DataNode):
            return value.value
        key = self.key(value.key) if isinstance(value, TaskRef) else self._constant(value)
        if key is None:
            return value
        inputs.append(TaskRef(key))
        return Slot(len(inputs) - 1)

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
            key = ("constants", len(self.constants), 0, self._tag)
            self._add(key, seal(_itself, [value]), [])
        self.constants[identity] = value, key
        return key


def _is_frozen(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen  # type: ignore[union-attr]


def _itself(value: Any) -> Any:
    return value
