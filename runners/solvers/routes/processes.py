"""Child processes that leave nothing behind: no process of their own, and no file."""

from __future__ import annotations

import atexit
import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

_open: set[Workspace] = set()

# Its input ends when this process does, even by a signal that leaves no time to clean up.
_WATCH = 'read _; kill -KILL "-$1"; command -p rm -rf "$2"'
_SWEEP = 'read _; command -p rm -rf "$1"'


class Workspace:
    """A temporary folder with at most one process running in it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.gettempdir()) / f"perishopt-{secrets.token_hex(8)}"
        self._owner = os.getpid()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._sweepers: list[subprocess.Popen[bytes]] = []
        if os.name == "posix":  # first, so that the folder is never without a watch
            sweep = ["/bin/sh", "-c", _SWEEP, "perishopt", str(self.folder)]
            quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self._sweepers.append(
                subprocess.Popen(sweep, stdin=subprocess.PIPE, start_new_session=True, **quiet)
            )
        _open.add(self)
        self.folder.mkdir(0o700)
        (self.folder / "log").touch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def usable(self) -> bool:
        """A forked process inherits its parent's workspaces, but must leave them alone."""
        return self in _open and self._owner == os.getpid()

    def start(self, command: Sequence[str], **settings: Any) -> subprocess.Popen[bytes]:
        """Start a process whose output goes to the log, unless `settings` say otherwise."""
        process = self._start(command, **settings)
        if os.name == "posix":
            watch = ["/bin/sh", "-c", _WATCH, "perishopt", str(process.pid), str(self.folder)]
            self._start(watch, stdin=subprocess.PIPE)
        return process

    def _start(self, command: Sequence[str], **settings: Any) -> subprocess.Popen[bytes]:
        with (self.folder / "log").open("ab") as log:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            settings = streams | settings
            process = subprocess.Popen(command, cwd=self.folder, start_new_session=True, **settings)
        self._processes.append(process)
        return process

    def log(self, last_bytes: int | None = None) -> str:
        with (self.folder / "log").open("rb") as log:
            if last_bytes:
                log.seek(max(log.seek(0, os.SEEK_END) - last_bytes, 0))
            return log.read().decode(errors="replace")

    def close(self) -> None:
        if not self.usable:
            return
        _end(self._processes)
        shutil.rmtree(self.folder, ignore_errors=True)
        _end(self._sweepers)  # last, in case this process is killed meanwhile
        _open.discard(self)


@atexit.register
def clean_up() -> None:
    for workspace in list(_open):
        workspace.close()


def own_processes() -> set[int]:
    """The ids of those that perishopt looks after itself."""
    return {each.pid for space in list(_open) for each in (*space._processes, *space._sweepers)}


def describe_exit(code: int) -> str:
    if code < 0:
        return f"crashed ({signal.strsignal(-code) or f'signal {-code}'})"
    return f"ended with exit code {code} and no solution"


def _end(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        _kill_tree(process)
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.wait(0.2)


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    if os.name == "posix":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
