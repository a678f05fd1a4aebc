"""Where solvers' executables and their libraries are looked for."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

_WINDOWS = os.name == "nt"
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def idaes_folder() -> Path:
    if data := os.environ.get("IDAES_DATA"):
        return Path(data).absolute() / "bin"
    if _WINDOWS:
        return Path(os.environ.get("LOCALAPPDATA", "")).absolute() / "idaes" / "bin"
    return Path("~/.idaes/bin").expanduser()


def solver_folders() -> dict[str, Path]:
    """The folders that are tried before PATH, by the origin of what is in them."""
    folders = {"IDAES": idaes_folder()}
    if (package := find_spec("pounce")) and package.origin:
        # The command that pip puts on PATH starts Python first, which costs more than the solve.
        folders["pounce-solver"] = Path(package.origin).parent / "bin"
    return folders


def executables(name: str) -> Iterator[tuple[str, Path]]:
    """The origin and path of the first executable of this name in each place.

    `shutil.which` will not do: on Windows it looks in the working folder, whatever it is asked.
    """
    places = {origin: [folder] for origin, folder in solver_folders().items()}
    places["PATH"] = [Path(folder).absolute() for folder in os.get_exec_path() if folder]
    suffixes = ("", *os.environ.get("PATHEXT", ".exe").split(";")) if _WINDOWS else ("",)
    seen = set()
    for origin, folders in places.items():
        paths = (folder / f"{name}{suffix}" for folder in folders for suffix in suffixes)
        found = next((path for path in paths if os.access(path, os.X_OK) and path.is_file()), None)
        if found and found not in seen:
            seen.add(found)
            yield origin, found


def environment_with(folders: Sequence[Path]) -> dict[str, str]:
    """A solver's environment, with programs and libraries looked for in these folders first."""
    environment = dict(os.environ)
    if not any(map(environment.get, _THREAD_COUNTS)):
        # On models this small more threads only spin, which is slow on a busy machine.
        environment |= dict.fromkeys(_THREAD_COUNTS, "1")
    for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH") if folders else ():
        entries = filter(None, [*map(str, folders), environment.get(name)])
        environment[name] = os.pathsep.join(entries)
    return environment
