"""A progress bar for long runs in a notebook."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

QUIET_SECONDS = 0.5
"""A shorter run shows no bar, and no bar is drawn more often."""

_has_bar = ContextVar("has_bar", default=False)


def with_bar_in_notebooks(run: Callable[P, R]) -> Callable[P, R]:
    """For a function that takes `progress`. The runs within it show none of their own."""

    @functools.wraps(run)
    def shown(*arguments: P.args, **keywords: P.kwargs) -> R:
        if keywords.get("progress") or _has_bar.get() or not _in_notebook():
            return run(*arguments, **keywords)
        bar, token = _Bar(), _has_bar.set(True)
        keywords["progress"] = bar.show
        try:
            return run(*arguments, **keywords)
        finally:
            _has_bar.reset(token)
            bar.remove()

    return shown


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython) and hasattr(ipython and ipython.get_ipython(), "kernel")


class _Bar:
    def __init__(self) -> None:
        self._handle: Any = None
        self._drawn_at = time.monotonic()

    def show(self, done: int, total: int) -> None:
        if done == total or time.monotonic() - self._drawn_at < QUIET_SECONDS:
            return
        self._drawn_at, share = time.monotonic(), f"{done / total:.0%}"
        markup = f'<progress value="{done}" max="{total}"></progress> {share}'
        self._draw({"text/html": markup, "text/plain": share})

    def remove(self) -> None:
        if self._handle:
            self._draw({"text/plain": ""})

    def _draw(self, content: dict[str, str]) -> None:
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            display = sys.modules["IPython.display"].display
            self._handle = display(content, raw=True, display_id=True)
