"""How tasks and their results travel between processes."""

import dataclasses
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

SEPARATE_FROM = 2**16  # bytes; a smaller array is cheaper to copy into the pickle than to send by itself
ALIGNMENT = 16


def size_of(value: Any) -> int:
    """Bytes in a value made of arrays, dataclasses and containers. Dask's own measure skips dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, dict):
        return sum(map(size_of, value.values()))
    if isinstance(value, tuple | list):
        return sum(map(size_of, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return sum(size_of(getattr(value, field.name)) for field in dataclasses.fields(value))
    return sys.getsizeof(value)


class Payload:
    """A task's result. Its large arrays go without a copy, and arrive aligned and as writable as they left.

    distributed may put an array at any offset in a message. NumPy sums a misaligned array in another order,
    which would make a run's last bits depend on where its tasks ran.
    """

    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return size_of(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        large: list[np.ndarray] = []

        def in_line(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < SEPARATE_FROM:
                return True
            large.append(np.frombuffer(buffer.raw(), np.uint8))
            return False

        return _unpack, (pickle.dumps(self.value, protocol=5, buffer_callback=in_line), *large)


def _unpack(pickled: bytes, *buffers: Any) -> Payload:
    return Payload(pickle.loads(pickled, buffers=map(_aligned, buffers)))


def _aligned(buffer: Any) -> np.ndarray:
    octets = np.frombuffer(buffer, np.uint8)
    return octets if octets.flags.writeable and octets.ctypes.data % ALIGNMENT == 0 else octets.copy()


@dataclass(frozen=True)
class Slot:
    """Stands in a call's arguments for the task's input of this number."""

    index: int


class Slots(list):
    """A list among a call's arguments that may hold `Slot`s."""


def seal(function: Callable[..., Any], arguments: list[Any]) -> bytes:
    """A call as bytes, which the scheduler passes on without importing or copying what is in them."""
    from distributed.protocol.pickle import dumps

    return dumps((function, Slots(arguments)))


def _filled(argument: Any, inputs: tuple[Payload, ...]) -> Any:
    """As a closure this would refer to itself, and hold the inputs until the garbage collector next runs."""
    if isinstance(argument, Slot):
        return inputs[argument.index].value
    return [_filled(item, inputs) for item in argument] if isinstance(argument, Slots) else argument


def call(sealed: bytes, *inputs: Payload) -> Payload:
    """The body of every task on a worker."""
    function, arguments = pickle.loads(sealed)
    return Payload(function(*_filled(arguments, inputs)))
