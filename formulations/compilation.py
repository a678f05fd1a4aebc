"""Compiling with Numba. Its cache only saves time, so no fault in it may stop a run."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), _fingerprint(self._py_func)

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
    """For an inner loop's small steps, each of which is copied into its callers."""
    return _kernel(function, forceinline=True)


def compiled_apart(function: F) -> F:
    """For larger steps, where copies would only take long to compile."""
    kernel: Any = _kernel(function, no_cfunc_wrapper=True)
    typed = kernel.get_call_template  # a constant argument would get a copy of its own
    kernel.get_call_template = lambda args, named: typed([*map(numba.types.unliteral, args)], named)
    return cast(F, kernel)


def inlined(function: F) -> F:
    """For a step that calls large ones. Numba would optimise all of those again for it."""
    return _kernel(function, inline="always")


def _kernel(function: F, **options: Any) -> F:
    # Passing rows of arrays about, and counting references to them, would outlast the work on them.
    kernel = numba.njit(error_model="numpy", nogil=True, _nrt=False, **options)(function)
    with suppress(RuntimeError, OSError):  # there is no folder to keep the machine code in
        kernel._cache = _ForgivingCache(function)
    return cast(F, kernel)


@functools.cache
def _fingerprint(function: Any) -> str:
    """Of its code and of all that it calls. Numba itself sees only changes to its own file."""
    code, scope = function.__code__, function.__globals__
    scopes = [scope, *(vars(scope[n]) for n in code.co_names if inspect.ismodule(scope.get(n)))]
    used = [each[name] for name in code.co_names for each in scopes if name in each]
    callees = [_fingerprint(value.py_func) for value in used if hasattr(value, "py_func")]
    numbers = [value for value in used if isinstance(value, int | float)]
    return hashlib.sha256(
        repr((code.co_code, code.co_consts, callees, numbers)).encode()
    ).hexdigest()
