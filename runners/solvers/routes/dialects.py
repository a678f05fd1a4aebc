"""The options with which Ipopt and its kin are run, by whichever route."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import Options, Request

GLOBAL_GAP = 5e-7
"""Where global solvers stop, so that their best point is good enough to be called optimal."""

_WITHIN_BOUNDS: Options = {"bound_relax_factor": 0.0}  # a point outside its bounds is no policy
IPOPT_ACCURACY: Options = {"tol": 1e-10, **_WITHIN_BOUNDS}  # objectives are scaled to about 1
# The usual barrier and push from the bounds would undo a good start.
_NEAR_THE_START: Options = {"mu_init": 1e-7, "bound_push": 1e-6, "bound_frac": 1e-6}


def ipopt_options(request: Request, quiet_level: int = 3) -> Options:
    """Print level 3 still tells the iteration count and the reason for a failure."""
    return {
        **IPOPT_ACCURACY,
        **({} if request.cold else _NEAR_THE_START),
        "print_level": 5 if request.logged else quiet_level,
        "sb": "yes",
        "max_cpu_time": round(request.deadline.left, 3),
    }


def bonmin_options(request: Request) -> Options:
    # By default Bonmin skips any N that gains less than 1e-5.
    limit = round(request.deadline.left, 3)
    return {"tol": 1e-9, **_WITHIN_BOUNDS, "cutoff_decr": 1e-10, "time_limit": limit}


def couenne_options(request: Request) -> Options:
    return {**bonmin_options(request), "allowable_fraction_gap": GLOBAL_GAP, "feas_tolerance": 1e-7}


def without_prefix(options: Options) -> Options:
    """Bonmin and Couenne take an option with or without their name before it."""
    return {
        key.removeprefix("bonmin.").removeprefix("couenne."): value
        for key, value in options.items()
    }


class Dialect(NamedTuple):
    """How an executable takes its options."""

    defaults: Callable[[Request], Options] = lambda _: {}
    options_file: str | None = None
    """Command lines know only a fixed list of keywords, where the file takes every option."""

    def pass_options(self, request: Request, folder: Path) -> list[str]:
        """Write what is needed into the solver's folder, and return its arguments."""
        if self.options_file is None:
            return [f"{key}={_quoted(value)}" for key, value in request.options.items()]
        given = dict(without_prefix(request.options))
        if own_file := given.pop("option_file_name", None):
            given = {**without_prefix(read_options(str(own_file))), **given}
        if "output_file" in given:  # the solver's folder does not last
            given["output_file"] = str(Path(str(given["output_file"])).absolute())
        settings = {**self.defaults(request), **given}
        lines = "".join(f"{key} {_quoted(value)}\n" for key, value in settings.items())
        (folder / self.options_file).write_text(lines)
        # Ipopt would find the file by itself, but POUNCE must be told.
        return ["option_file_name=ipopt.opt"] if self.options_file == "ipopt.opt" else []


_DIALECTS = {
    "couenne": Dialect(couenne_options, "couenne.opt"),
    "bonmin": Dialect(bonmin_options, "bonmin.opt"),
    "ipopt": Dialect(ipopt_options, "ipopt.opt"),
    "pounce": Dialect(ipopt_options, "ipopt.opt"),
}


def dialect_of(executable: Path) -> Dialect:
    name = executable.name.lower()
    return next((dialect for key, dialect in _DIALECTS.items() if key in name), Dialect())


def read_options(path: str) -> Options:
    """A file in Ipopt's format: names and values, with # before comments."""
    try:
        words = shlex.split(Path(path).read_text(), comments=True)
        return dict(zip(words[::2], words[1::2], strict=True))
    except OSError as error:
        raise SolverError(f"the options file {path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise SolverError(f"the options file {path} must hold lines of NAME VALUE") from None


def _quoted(value: object) -> str:
    text = str(value)
    return text if text.split() == [text] or text.startswith('"') else f'"{text}"'
