"""A time limit for a function that knows nothing of one."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


class OutOfTimeError(Exception):
    pass


class _Stop(BaseException):
    """An `except Exception` in the function does not catch it."""


def within(seconds: float, function: Callable[[], T]) -> T:
    """It runs in a thread of this process, so it need not be picklable and keeps its state.

    When the time is up it is interrupted at its next line of Python, and nobody waits for that.
    """
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        thread.join(seconds)
    finally:
        if is_late := not outcome.done():
            ident = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Stop))
    if is_late:
        raise OutOfTimeError
    return outcome.result()
