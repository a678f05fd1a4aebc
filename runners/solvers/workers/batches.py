"""Spread independent tasks over an executor, and give their results back in order."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from perishopt.formulations.errors import InputError, PerishoptError
from perishopt.runners.solvers.routes.processes import clean_up
from perishopt.runners.solvers.workers.cluster import Cluster, connect

T = TypeVar("T")
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done and the work in all."""

_MOST_JOBS_ON_WINDOWS = 61  # it cannot wait for more processes at once


def run_tasks(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    executor: Executor | None,
    ahead: int = 256,
) -> Iterator[T]:
    """At most `ahead` tasks wait or run at a time, which bounds the memory they hold."""
    if executor is None:
        yield from (function(*task) for task in tasks)
        return
    futures = (executor.submit(function, *task) for task in tasks)
    pending: deque[Future[T]] = deque()
    try:
        pending.extend(islice(futures, ahead))
        while pending:
            if isinstance(executor, Cluster):
                executor.wait_for(pending[0])
            yield pending[0].result()
            pending.popleft()
            pending.extend(islice(futures, 1))
    except (BrokenExecutor, CancelledError) as error:
        raise PerishoptError(f"the workers were lost before they finished: {error}") from error
    finally:
        for future in pending:
            future.cancel()


@contextlib.contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler and jobs > 1:
        raise InputError("give --jobs or --scheduler, not both")
    if scheduler:
        with connect(scheduler) as executor:
            yield executor
    elif jobs > 1:
        with _process_pool(jobs) as executor:
            yield executor
    else:
        yield None


class _Pool(ProcessPoolExecutor):
    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        with _signals_held():  # workers start here
            future = super().submit(function, *arguments, **keywords)
        # Tasks end with their workers. Python 3.11 prints an error for one that was cancelled too.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """A half-started worker could not be stopped. It inherits the mask, and never hears Ctrl-C."""
    came: list[int] = []
    with contextlib.ExitStack() as undo:
        undo.callback(lambda: list(map(signal.raise_signal, came)))
        for number in filter(lambda n: callable(signal.getsignal(n)), signal.valid_signals()):
            undo.callback(signal.signal, number, signal.signal(number, lambda n, _: came.append(n)))
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextlib.contextmanager
def _process_pool(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    if os.name == "nt":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    # After an abrupt end Python's tracker frees the pool's semaphores, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    pool = _Pool(jobs, multiprocessing.get_context("spawn"), _obey_parent)
    try:
        yield pool
    except BaseException:
        # A pool would finish its running tasks first, and one may take a minute.
        workers = set(multiprocessing.active_children()) - others
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join(0.5)
            worker.kill()
        # The pool keeps both ends of its pipes, so it would wait for ever on a half-sent message.
        pool._result_queue._writer.close()  # type: ignore[attr-defined]
        pool._call_queue._reader.close()  # type: ignore[attr-defined]
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _obey_parent() -> None:
    """Leave Ctrl-C to the parent. End with it or on its SIGTERM, taking the solvers along."""

    def stop(*_: object) -> None:
        clean_up()
        os._exit(1)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            stop()

    threading.Thread(target=follow_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
