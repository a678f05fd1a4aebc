"""Compiling with Numba. Its cache only saves time, so no fault in it may stop a run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index first, which may still be damaged
            super().save_overload(sig, data)


def compiled(function: F) -> F:
    # Passing rows of arrays about, and counting references to them, would outlast the work on them.
    kernel = numba.njit(error_model="numpy", nogil=True, forceinline=True, _nrt=False)(function)
    with suppress(RuntimeError, OSError):  # there is no folder to keep the machine code in
        kernel._cache = _ForgivingCache(function)
    return cast(F, kernel)
