"""How the program ends when it does not finish: at once, in one line, and leaving nothing."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

from perishopt.formulations.errors import PerishoptError
from perishopt.runners.outputs.targets import discard_drafts

INTERRUPTED, PIPE_CLOSED = 130, 141

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_CLEAN_UP_SECONDS = 1.5


@contextlib.contextmanager
def endings() -> Iterator[None]:
    # A signal that is ignored, as under nohup, stays so.
    heeded = [number for number in _SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    before = {number: signal.signal(number, _stop) for number in heeded}
    with contextlib.suppress(AttributeError):
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        try:
            yield
        finally:
            sys.stdout.flush()  # so that a failure to write shows here, and not on exit
    except BaseException as fault:
        _end_by(fault)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stop(*_: object) -> NoReturn:
    """Raising KeyboardInterrupt would not do, since CasADi can swallow it."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Timer(_CLEAN_UP_SECONDS, os._exit, [INTERRUPTED]).start()
    with contextlib.suppress(Exception):
        discard_drafts()
        if os.isatty(2):
            os.write(2, b"\r\x1b[2K\x1b[?25h")  # wipe the progress bar, and show the cursor
    _silence(2)
    with contextlib.suppress(Exception):
        if multiprocessing := sys.modules.get("multiprocessing"):
            for worker in multiprocessing.active_children():
                worker.kill()
        atexit._run_exitfuncs()  # the temporary files of solvers and libraries
    os._exit(INTERRUPTED)


def _end_by(fault: BaseException) -> NoReturn:
    # Click and Rich turn a closed pipe into exit code 1.
    if isinstance(fault, BrokenPipeError) or isinstance(fault.__context__, BrokenPipeError):
        _silence(1, 2)
        sys.exit(PIPE_CLOSED)
    if isinstance(fault, KeyboardInterrupt):
        sys.exit(INTERRUPTED)
    if not isinstance(fault, Exception):
        raise fault
    from perishopt.runners.cli.console import error

    sys.unraisablehook = lambda _: None  # half-written workbooks complain as they are collected
    message, code = str(fault), 2
    if isinstance(fault, MemoryError):
        message = "out of memory: split the file"
    elif isinstance(fault, OSError) and fault.strerror:
        message = f"{fault.filename or 'the output cannot be written'}: {fault.strerror}"
        _silence(1)
    elif not isinstance(fault, PerishoptError):
        if os.environ.get("PERISHOPT_DEBUG"):
            raise fault
        message = f"{fault!r}. This is a bug; PERISHOPT_DEBUG=1 shows the details to report."
        code = 1
    try:
        error(message)
    except OSError:
        _silence(2)
    sys.exit(code)


def _silence(*descriptors: int) -> None:
    for descriptor in descriptors:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
