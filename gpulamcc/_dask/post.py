"""A team of Dask workers, whose tasks write to each other through the workers' own ports.

So messages never pass the scheduler or the client, and the cluster's TLS and protocol apply.
"""

import asyncio
import pickle
import queue
from contextlib import suppress
from typing import Any

import numpy as np

from gpulamcc._algorithms.spread.team import Team, TeamBrokenError
from gpulamcc._dask.connection import distributed

_HANDLER = "gpulamcc-post"
_SMALL_BUFFER = 1 << 16  # bytes: a smaller array is quicker to copy than to send apart
_SECONDS_BETWEEN_LOOKS = 0.5

# By the worker's address and the job: a box for each sender. None in a box ends it.
_boxes: dict[tuple[str, str], list[queue.SimpleQueue[Any]]] = {}


async def _take_post(comm: Any, address: str, job: str, sender: int) -> None:
    if boxes := _boxes.get((address, job)):
        with suppress(OSError):
            while True:
                boxes[sender].put(await comm.read())
        boxes[sender].put(None)
    comm.abort()


def open_boxes(job: str, size: int) -> None:
    """On each worker of a team, before any of them writes."""
    worker = distributed.get_worker()
    worker.handlers[_HANDLER] = _take_post
    _boxes[worker.address, job] = [queue.SimpleQueue() for _ in range(size)]


def _wrapped(value: Any) -> list[Any]:
    apart: list[Any] = []

    def is_copied(buffer: pickle.PickleBuffer) -> bool:
        if (view := buffer.raw()).nbytes >= _SMALL_BUFFER:
            apart.append(distributed.protocol.to_serialize(np.frombuffer(view, np.uint8)))
        return view.nbytes < _SMALL_BUFFER

    return [pickle.dumps(value, protocol=5, buffer_callback=is_copied), *apart]


def _unwrapped(letter: list[Any]) -> Any:
    return pickle.loads(letter[0], buffers=letter[1:])


class WorkerTeam(Team):
    """Made within a task, which must close it."""

    def __init__(self, job: str, addresses: list[str]) -> None:
        self._worker = worker = distributed.get_worker()
        if (worker.address, job) not in _boxes:  # the worker has been started anew
            raise TeamBrokenError
        self.rank, self.size = addresses.index(worker.address), len(addresses)
        self.sent_bytes = self.sent_count = 0
        self._job, self._boxes = job, _boxes[worker.address, job]
        self._task, self._loop = worker.get_current_task(), worker.loop.asyncio_loop
        self._outboxes = {member: asyncio.Queue[Any]() for member in self.others}
        self._carriers = [
            asyncio.run_coroutine_threadsafe(self._carry(member, addresses[member]), self._loop)
            for member in self.others
        ]

    async def _carry(self, member: int, address: str) -> None:
        heading = {"address": address, "job": self._job, "sender": self.rank}
        comm = None
        try:
            comm = await distributed.comm.connect(address, **self._worker.connection_args)
            await comm.write({"op": _HANDLER, "reply": False, **heading})
            while (letter := await self._outboxes[member].get()) is not None:
                await comm.write(letter)
                del letter
            await comm.close()
        except OSError:
            self._boxes[member].put(None)
        finally:
            if comm is not None:
                comm.abort()

    def _post(self, member: int, letter: list[Any] | None) -> None:
        self._loop.call_soon_threadsafe(self._outboxes[member].put_nowait, letter)

    def send(self, member: int, value: Any) -> None:
        head, *apart = letter = _wrapped(value)
        self.sent_bytes += len(head) + sum(each.data.nbytes for each in apart)
        self.sent_count += 1
        self._post(member, letter)

    def _is_wanted(self) -> bool:
        task = self._worker.state.tasks.get(self._task)
        return task is not None and task.state != "cancelled" and not self._loop.is_closed()

    def receive(self, member: int) -> Any:
        while self._is_wanted():
            with suppress(queue.Empty):
                if (letter := self._boxes[member].get(timeout=_SECONDS_BETWEEN_LOOKS)) is None:
                    break
                return _unwrapped(letter)
        raise TeamBrokenError

    def close(self) -> None:
        """What has been sent still arrives. A member that waits for more hears that none comes."""
        del _boxes[self._worker.address, self._job]
        with suppress(RuntimeError):  # the worker is shutting down
            for member in self.others:
                self._post(member, None)
