"""A time limit for a function that knows nothing of one."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

import psutil

from perishopt.formulations.engine.deadline import Deadline, OutOfTimeError
from perishopt.runners.solvers.routes.processes import own_processes

T = TypeVar("T")


class _Stop(BaseException):
    """An `except Exception` in the function does not catch it."""


class _Children:
    """Nothing tells which thread started a process, so none is ended while a function runs."""

    def __init__(self) -> None:
        self._lock, self._running, self._is_abandoned = threading.Lock(), 0, False
        self._older: set[psutil.Process] = set()

    @contextlib.contextmanager
    def watched(self) -> Iterator[Callable[[], None]]:
        def abandon() -> None:
            self._is_abandoned = True

        with self._lock:
            if not self._running:
                self._older, self._is_abandoned = set(psutil.Process().children()), False
            self._running += 1
        try:
            yield abandon
        finally:
            with self._lock:
                self._running -= 1
                if self._is_abandoned and not self._running:
                    self._end_the_newer()

    def _end_the_newer(self) -> None:
        for child in set(psutil.Process().children()) - self._older:
            with contextlib.suppress(psutil.Error):
                family = [] if child.pid in own_processes() else [child, *child.children(True)]
                for process in family:
                    with contextlib.suppress(psutil.Error):
                        process.kill()


_CHILDREN = _Children()


def within(seconds: float, function: Callable[[], T]) -> T:
    """It runs in a thread of this process, so it need not be picklable and keeps its state.

    When the time is up it is interrupted at its next line of Python, and nobody waits for that.
    The processes that it started are then ended too.
    """
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    with _CHILDREN.watched() as abandon:
        thread.start()
        try:
            thread.join(seconds)
        finally:
            if is_late := not outcome.done():
                ident = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Stop))
                abandon()
    if is_late:
        raise OutOfTimeError(Deadline(seconds).message)
    return outcome.result()
