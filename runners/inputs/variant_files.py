"""A user's variants and methods from a Python file. Only the command line can name one."""

from __future__ import annotations

import contextlib
import inspect
import re
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import cloudpickle

from perishopt.formulations.errors import InputError
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.declarations import instance_of
from perishopt.formulations.variants.interface.mistakes import blaming_users_code, did_you_mean


def load_variants(entries: list[str] | None) -> list[Variant]:
    """Each entry is FILE.py, for the one variant that it defines, or FILE.py:Class."""
    files: dict[str, types.ModuleType] = {}
    found = []
    for entry in entries or ():
        file, name = split_entry(entry)
        module = files[file] = files.get(file) or run_file(file, "--variant")
        defined = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Variant) and value is not Variant
        }
        own = [key for key, value in defined.items() if value.__module__ == module.__name__]
        if name and name not in defined:
            remedy = did_you_mean(name, defined, f"it has {', '.join(own) or 'none'}")
            raise InputError(f"{file} has no variant {name!r}: {remedy}")
        if not name and len(own) != 1:
            remedy = f"choose one, as --variant {file}:{own[0]}" if own else _HOW_TO_START
            raise InputError(f"{file} defines {' and '.join(own) or 'no variant'}: {remedy}")
        found.append(instance_of(defined[name or own[0]]))
    return found


def load_method(entry: str) -> Callable[..., Any]:
    """FILE.py:function, or FILE.py for the one public function that it defines."""
    file, name = split_entry(entry)
    module = run_file(file, "--method")
    own = [
        key
        for key, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and key[0] != "_"
    ]
    if not name and len(own) != 1:
        remedy = f"choose one, as --method {file}:{own[-1]}" if own else "write one of an item"
        raise InputError(f"{file} defines {' and '.join(own) or 'no function'}: {remedy}")
    if not callable(function := getattr(module, name or own[0], None)):
        remedy = did_you_mean(name, own, f"it has {', '.join(own) or 'none'}")
        raise InputError(f"{file} has no function {name!r}: {remedy}")
    return cast("Callable[..., Any]", function)


_HOW_TO_START = "write a subclass of Variant, as `perishopt example variant` does"


def split_entry(entry: str) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+?)(?::(\w+))?", entry)
    return (parts[1], parts[2] or "") if parts else (entry, "")


def _print_aside(*values: Any, **keywords: Any) -> None:
    """Standard output is for the results, in whichever process the user's code runs."""
    keywords.setdefault("file", sys.stderr)
    print(*values, **keywords)


@contextlib.contextmanager
def _beside(path: Path) -> Iterator[None]:
    """The modules in a file's folder come first, as for a script, and later hide no library."""
    folder, known = path.resolve().parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    for name in set(sys.modules) - known:
        home = Path(getattr(sys.modules[name], "__file__", None) or "/")
        if home in (folder / f"{name}.py", folder / name / "__init__.py"):
            cloudpickle.register_pickle_by_value(sys.modules[name])  # a cluster has no such file


def run_file(file: str, option: str) -> types.ModuleType:
    """The module is not importable, so that its classes travel to workers whole."""
    path = Path(file)
    if path.suffix != ".py" or not path.is_file():
        raise InputError(
            f"{option} {file}: there is no such Python file: give FILE.py or FILE.py:Name"
        )
    module = types.ModuleType(f"perishopt_user_{re.sub(r'[^0-9A-Za-z]', '_', path.stem)}")
    vars(module).update(__file__=file, print=_print_aside)
    try:
        code = compile(path.read_bytes(), file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        place = f"{file}, line {getattr(error, 'lineno', None) or 1}"
        raise InputError(f"{place}: this is not Python: {getattr(error, 'msg', error)}") from None
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        with blaming_users_code(), contextlib.redirect_stdout(sys.stderr), _beside(path):
            exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]
    return module
