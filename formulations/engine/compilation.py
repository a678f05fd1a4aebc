"""Compiling with Numba. Its cache only saves time, so no fault in it may stop a run.

Numba's private interface makes the cache safer and compiling quicker. Where that interface is
missing, the kernels do without.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from perishopt.formulations.errors import PerishoptError

F = TypeVar("F", bound=Callable[..., Any])

_MISSING = ImportError, AttributeError, TypeError


def compiled(function: F) -> F:
    """For an inner loop's small steps, each of which is copied into its callers."""
    return _kernel(function, forceinline=True)


def compiled_apart(function: F) -> F:
    """For larger steps, where copies would only take long to compile."""
    if numba.config.DISABLE_JIT:  # these rely on overflows giving infinity, as Python's do not
        raise PerishoptError(
            "NUMBA_DISABLE_JIT is set, but the general prover runs only as compiled code: unset it"
        )
    kernel: Any = _kernel(function, no_cfunc_wrapper=True)
    with suppress(*_MISSING):  # a constant argument would get a copy of its own
        typed, general = kernel.get_call_template, numba.types.unliteral
        kernel.get_call_template = lambda args, named: typed([*map(general, args)], named)
    return cast(F, kernel)


def inlined(function: F) -> F:
    """For a step that calls large ones. Numba would optimise all of those again for it."""
    return _kernel(function, inline="always")


def _kernel(function: F, **options: Any) -> F:
    jit = functools.partial(numba.njit, error_model="numpy", nogil=True, **_uncounted(), **options)
    kernel = jit()(function)
    with suppress(RuntimeError, OSError):  # there is no folder to keep the machine code in
        try:
            kernel._cache = _forgiving_cache()(function)
        except _MISSING:
            kernel = jit(cache=True)(function)
    return cast(F, kernel)


def _uncounted() -> dict[str, bool]:
    """Passing rows of arrays about, and counting references to them, would outlast the work."""
    with suppress(*_MISSING):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


@functools.cache
def _forgiving_cache() -> Any:
    from numba.core.caching import FunctionCache

    key, load, save = (
        FunctionCache._index_key,
        FunctionCache.load_overload,
        FunctionCache.save_overload,
    )

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.function = function

        def _index_key(self, *arguments: Any) -> Any:
            return *key(self, *arguments), _fingerprint(self.function)

        def load_overload(self, *arguments: Any) -> Any:
            try:
                return load(self, *arguments)
            except Exception:  # a damaged pickle can raise anything
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):  # it reads the index first, which may still be damaged
                save(self, *arguments)

    return ForgivingCache


@functools.cache
def _fingerprint(function: Any) -> str:
    """Of its code and of all that it calls. Numba itself sees only changes to its own file."""
    code, scope = function.__code__, function.__globals__
    scopes = [scope, *(vars(scope[n]) for n in code.co_names if inspect.ismodule(scope.get(n)))]
    used = [each[name] for name in code.co_names for each in scopes if name in each]
    callees = [_fingerprint(value.py_func) for value in used if hasattr(value, "py_func")]
    numbers: list[Any] = [value for value in used if isinstance(value, int | float)]
    numbers += [list(value) for value in used if isinstance(value, enum.EnumType)]
    return hashlib.sha256(
        repr((code.co_code, code.co_consts, callees, numbers)).encode()
    ).hexdigest()
