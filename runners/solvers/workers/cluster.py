"""A Dask cluster as an executor. Dask by itself waits for ever on a cluster that cannot work."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from typing import Any, TypeVar

from perishopt.formulations.errors import InputError, PerishoptError
from perishopt.runners.extras import require

log = logging.getLogger("perishopt")

T = TypeVar("T")

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60  # time enough for one to start, or to start again
_SECONDS_BETWEEN_CHECKS = 1


@contextlib.contextmanager
def connect(address: str) -> Iterator[Executor]:
    require("distributed", "dask", "--scheduler")
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    except (TypeError, RuntimeError) as error:  # how Dask says that TLS is not set up
        raise InputError(
            f"Dask cannot connect to {address} ({error}): a secure cluster needs a tls:// address,"
            " and certificates under distributed.comm.tls in Dask's configuration"
        ) from None
    with _without_dasks_tracebacks(), client:
        try:
            yield Cluster(client, address)
        except (KilledWorker, ModuleNotFoundError) as error:
            raise PerishoptError(
                f"the cluster at {address} could not do the work ({error}): check its workers'"
                " memory, and that they have the same perishopt as this machine"
            ) from None


@contextlib.contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """A client that loses its scheduler logs pages of them, where one line is enough."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)


class Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._checked_workers: set[str] = set()
        with self._connected():
            self._refuse("scheduler", address, client.run_on_scheduler(_import_check()))
            self._check_workers()

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        with self._connected():
            future: Future[T] = self._executor.submit(function, *arguments, **keywords)
        return future

    def wait_for(self, future: Future[Any]) -> None:
        """Until it is done, or the cluster can no longer do it."""
        with self._connected():
            while not wait([future], _SECONDS_BETWEEN_CHECKS).done:
                self._check_workers()
            if future.cancelled():  # as all are when the scheduler is lost
                raise CancelledError

    def _check_workers(self) -> None:
        """Workers may join and leave at any time."""
        end = time.monotonic() + _SECONDS_WITHOUT_WORKERS
        if not (workers := self._client.nthreads()):
            log.warning("the cluster has no worker: waiting %g s for one", _SECONDS_WITHOUT_WORKERS)
        while not workers:
            if time.monotonic() > end:
                raise PerishoptError(
                    f"the cluster at {self._address} has no worker: start one with"
                    f" `dask worker {self._address}`"
                )
            time.sleep(_SECONDS_BETWEEN_CHECKS)
            workers = self._client.nthreads()
        if new := sorted(workers.keys() - self._checked_workers):
            # A worker that leaves meanwhile gives no answer, and its tasks go to the others.
            faults = self._client.run(_import_check(), workers=new, on_error="ignore")
            for worker, fault in faults.items():
                self._refuse("worker", worker, fault)
                self._checked_workers.add(worker)

    @staticmethod
    def _refuse(role: str, address: str, fault: str | None) -> None:
        if fault:
            raise PerishoptError(
                f"the Dask {role} at {address} cannot import perishopt ({fault}): install the same"
                " perishopt for the scheduler and for every worker"
            )

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask raises errors of many kinds once its client has lost the scheduler."""
        try:
            yield
        except PerishoptError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise PerishoptError(
                f"the connection to the Dask scheduler at {self._address} was lost: check that it"
                " is running, and run the command again"
            ) from error


def _import_check() -> Callable[[], str | None]:
    """An inner function is sent whole, so it runs even where perishopt is missing."""

    def fault() -> str | None:
        try:
            __import__("perishopt.runners.solvers.workers.batches")
        except Exception as error:
            return str(error)
        return None

    return fault
