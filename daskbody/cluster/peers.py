"""One-way connections from worker to worker, on the port and with the certificates that Dask itself uses."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distributed.comm import Comm, connect
from distributed.metrics import time
from distributed.protocol import to_serialize

from daskbody.cluster.dashboard.activity import note_arrival
from daskbody.cluster.serialization import Pickled

OPERATION = "daskbody-messages"
UNDELIVERED = "daskbody-undelivered"  # a topic of the scheduler's event log
_RECENT_GRAPHS = 16


@dataclass(frozen=True)
class Delivery:
    """All that one call has for one worker. Even if that is nothing, it tells that the call has finished."""

    tag: str
    sender: int
    parts: dict[int, Any]  # by the number of the address; `Pickled` if they travel


class Peers:
    """Sends and receives deliveries. Only the worker's event loop may call it.

    Nothing is acknowledged. When a connection breaks, the graphs that used it are reported to the scheduler,
    where their clients look.
    """

    def __init__(self, worker: Any, receive: Callable[[Delivery], None]) -> None:
        self._worker, self._receive = worker, receive
        self._connections: dict[str, _Connection] = {}
        worker.handlers[OPERATION] = self._listen

    def send(self, address: str, delivery: Delivery) -> None:
        if address not in self._connections:
            connection = self._connections[address] = _Connection(address, self._worker.connection_args)
            connection.running.add_done_callback(lambda _: self._broken(address))
        self._connections[address].send(delivery, self._now())

    def close(self) -> None:
        for connection in self._connections.values():
            connection.running.cancel()

    def _now(self) -> float:
        """By the scheduler's clock, which all workers share."""
        return time() + self._worker.scheduler_delay

    def _broken(self, address: str) -> None:
        tags = list(self._connections.pop(address).tags)
        self._worker.log_event(UNDELIVERED, {"tags": tags, "from": self._worker.address, "to": address})

    async def _listen(self, comm: Comm) -> None:
        try:
            while True:
                sent, encoded = await comm.read()
                note_arrival(self._worker, self._now() - sent)
                self._receive_all(encoded)
        except OSError:
            pass
        finally:
            comm.abort()  # which the sender notices

    def _receive_all(self, encoded: Sequence[Any]) -> None:
        for tag, sender, parts in encoded:
            unpacked = {
                address: Pickled(pickle, buffers) for numbers, pickle, buffers in parts for address in numbers
            }
            self._receive(Delivery(tag, sender, unpacked))


class _Connection:
    """Opens by itself, and runs until it breaks. What gathers between two writes goes in one."""

    def __init__(self, address: str, connection_args: dict[str, Any]) -> None:
        self.tags: deque[str] = deque(maxlen=_RECENT_GRAPHS)
        self._waiting: list[Delivery] = []
        self._waiting_since = 0.0
        self._wake = asyncio.Event()
        self.running = asyncio.create_task(self._run(address, connection_args))

    def send(self, delivery: Delivery, now: float) -> None:
        if not self._waiting:
            self._waiting_since = now
        if delivery.tag not in self.tags:
            self.tags.append(delivery.tag)
        self._waiting.append(delivery)
        self._wake.set()

    async def _run(self, address: str, connection_args: dict[str, Any]) -> None:
        try:
            comm = await connect(address, **connection_args)
        except OSError:
            return
        # The other side never writes, so a read ends only with the connection.
        directions = [asyncio.create_task(self._write(comm)), asyncio.create_task(comm.read())]
        try:
            await asyncio.wait(directions, return_when=asyncio.FIRST_COMPLETED)
        finally:
            comm.abort()
            for direction in directions:
                direction.cancel()
            await asyncio.gather(*directions, return_exceptions=True)

    async def _write(self, comm: Comm) -> None:
        await comm.write({"op": OPERATION, "reply": False})
        while await self._wake.wait():
            self._wake.clear()
            await comm.write([self._waiting_since, self._take()], on_error="raise")

    def _take(self) -> list[Any]:
        taken, self._waiting = self._waiting, []
        return [_encoded(delivery) for delivery in taken]


def _encoded(delivery: Delivery) -> list[Any]:
    """A part that stands at several addresses goes once."""
    parts: dict[int, list[Any]] = {}
    for address, part in delivery.parts.items():
        if id(part) not in parts:
            parts[id(part)] = [[], part.pickle, [to_serialize(buffer) for buffer in part.buffers]]
        parts[id(part)][0].append(address)
    return [delivery.tag, delivery.sender, list(parts.values())]
