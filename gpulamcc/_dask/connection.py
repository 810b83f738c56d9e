"""Finding a Dask client."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpulamcc._core.errors import DeviceError, InputError, first_line, import_extra

dask: Any = import_extra("dask", "dask", "running on a cluster")
distributed: Any = import_extra("distributed", "dask", "running on a cluster")

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 10


@contextmanager
def connect(address: str) -> Iterator[Any]:
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it would log a traceback beside our one line
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # a bad address, a timeout, or something else that answers
            raise DeviceError(
                f"cannot reach a Dask scheduler at {address}: {first_line(error)}"
            ) from error
        with client:
            yield client
    finally:
        logger.setLevel(level)


def ready_client(client: Any) -> Any:
    """The given client or the current one, once it has a worker."""
    if client is None:
        try:
            client = distributed.default_client()
        except ValueError:
            raise InputError("pass client=, a dask.distributed.Client") from None
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    if client.status != "running":
        raise DeviceError(f"the Dask client is {client.status}")
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (OSError, TimeoutError) as error:
        raise DeviceError(f"the Dask cluster has no worker: {first_line(error)}") from error
    return client


def gather(client: Any, futures: Any) -> Any:
    try:
        return client.gather(futures)
    except distributed.KilledWorker as error:
        raise DeviceError("workers died again and again on one shard: try more shards") from error
    except distributed.client.FutureCancelledError as error:
        raise DeviceError(f"the Dask cluster was lost: {first_line(error)}") from error
