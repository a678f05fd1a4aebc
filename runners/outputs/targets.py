"""Output files: checked before the work starts, and written whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from perishopt.formulations.errors import InputError

_drafts: set[Path] = set()


def check_target(path: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Raise unless `path` can be written and is none of the inputs."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: give the name of a file")
        if not is_stream(path) and any(_is_same(path, other) for other in inputs if other):
            raise InputError(
                f"{path} is an input or another output, and is never overwritten: choose another"
                " name"
            )
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only; choose another name")
        if not is_stream(path):
            draft = _draft_beside(path)
            draft.touch(exist_ok=False)
            draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A path to write to. What is written there replaces `path` only if all goes well."""
    if is_stream(path):
        yield path
        return
    _drafts.add(draft := _draft_beside(path))
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a program that ends without unwinding."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()


def _is_same(path: Path, source: str | Path) -> bool:
    with contextlib.suppress(OSError):
        if str(source) == "-":
            return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
        return path.resolve() == Path(source).resolve() or path.samefile(source)
    return False


def is_stream(path: Path) -> bool:
    """Devices and pipes, such as /dev/null, must be written to and not replaced."""
    return path.exists() and not path.is_file()


def _draft_beside(path: Path) -> Path:
    return path.resolve().with_name(f".perishopt-{secrets.token_hex(4)}{path.suffix}")


def _unwritable(path: Path, error: OSError) -> InputError:
    remedy = "check that its folder exists and that no other program has it open"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "free some space, or write elsewhere"
    return InputError(f"{path} cannot be written: {error.strerror or error}: {remedy}")
