"""What is particular to each solver: its options, by whichever route, and how its log reads."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import Options, OptionValue, Request

GLOBAL_GAP = 5e-7
"""Where global solvers stop, so that their best point is good enough to be called optimal."""
WIDER_GAP = 1e-5  # for SCIP and Xpress, which are slow to close it
SCIP_ACCURACY: Options = {"limits/gap": WIDER_GAP, "numerics/feastol": 1e-7}

AMPL_KEYWORDS = ("halt_on_ampl_error", "wantsol")
"""Only the command line of Ipopt and its kin knows these, and no options file."""

_SHORT_NAMES = {"maxit": "max_iter", "outlev": "print_level"}
_SCIP_INFINITY = 1e20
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
    # An equality in a big-M form has no inside, which its Ipopt needs a hair of.
    return {"tol": 1e-9, "bound_relax_factor": 1e-11, "cutoff_decr": 1e-10, "time_limit": limit}


def couenne_options(request: Request) -> Options:
    accuracy = {"allowable_fraction_gap": GLOBAL_GAP, "feas_tolerance": 1e-7}
    return {**bonmin_options(request), **_WITHIN_BOUNDS, **accuracy}


def users_options(options: Options) -> Options:
    """For Ipopt and its kin: what the user's options file says, and over that their other options.

    The solvers are never left to read that file. They would pass over a missing one in silence,
    let our defaults win, and look for it in a folder that does not last.
    """
    given = _without_prefix(options)
    if own_file := given.pop("option_file_name", None):
        given = _without_prefix(_read_options(str(own_file))) | given
    if "output_file" in given:
        given["output_file"] = str(Path(str(given["output_file"])).absolute())
    return given


def for_casadi(options: Options) -> Options:
    """Likewise for the solvers in CasADi, which have no AMPL interface to set up."""
    return {key: value for key, value in users_options(options).items() if key not in AMPL_KEYWORDS}


def _without_prefix(options: Options) -> dict[str, OptionValue]:
    """Bonmin and Couenne take an option with or without their name, and Pyomo with OF_."""
    bare = ((re.sub(r"^(OF_)?(bonmin\.|couenne\.)?", "", key), x) for key, x in options.items())
    return {_SHORT_NAMES.get(key, key): value for key, value in bare}


def _read_options(path: str) -> Options:
    """A file in Ipopt's format: names and values, with # before comments."""
    try:
        tokens = re.findall(r'#.*|"[^"]*"|\S+', Path(path).read_text())
        words = [token.strip('"') for token in tokens if not token.startswith("#")]
        return dict(zip(words[::2], map(_typed, words[1::2]), strict=True))
    except OSError as error:
        raise SolverError(f"the options file {path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise SolverError(f"the options file {path} must hold lines of NAME VALUE") from None


def _typed(word: str) -> OptionValue:
    with contextlib.suppress(ValueError):
        return int(word)
    with contextlib.suppress(ValueError):
        return float(word.lower().replace("d", "e"))  # Ipopt reads Fortran's 1d-8 too
    return word


def _on_command_line(request: Request, folder: Path) -> list[str]:
    return [f"{key}={_quoted(value)}" for key, value in request.options.items()]


def _in_opt_file(
    name: str, defaults: Callable[[Request], Options], request: Request, folder: Path
) -> list[str]:
    """Command lines know only a fixed list of keywords, where the file takes every option."""
    settings = {**defaults(request), **users_options(request.options)}
    arguments = [f"{key}={settings.pop(key)}" for key in AMPL_KEYWORDS if key in settings]
    lines = "".join(f"{key} {_quoted(value)}\n" for key, value in settings.items())
    (folder / name).write_text(lines)
    # Ipopt would find the file by itself, but POUNCE must be told.
    return ["option_file_name=ipopt.opt", *arguments] if name == "ipopt.opt" else arguments


def _in_scip_set(request: Request, folder: Path) -> list[str]:
    """SCIP stops reading at a bad line, so the time limit comes first. Later lines win."""
    defaults = {"limits/time": round(request.deadline.left, 3), **SCIP_ACCURACY}
    lines = []
    for key, value in [*defaults.items(), *request.options.items()]:
        text = str(value)
        # It wants quotes around a string, and none around a number, a letter or a truth value.
        bare = not isinstance(_typed(text), str) or re.fullmatch(r'(?i).|true|false|".*', text)
        lines.append(f"{key} = {text}\n" if bare else f'{key} = "{text}"\n')
    (folder / "scip.set").write_text("".join(lines))
    return []


def _couenne_bound(log: str, minimises: bool) -> float | None:
    """Couenne always minimises, and prints six digits."""
    if not (found := re.search(r"Lower bound: *(-?\d\S*)", log)):
        return None
    if least := float(found[1]):
        least -= 5 * 10.0 ** (math.floor(math.log10(abs(least))) - 6)
    return least if minimises else -least


def _scip_bound(log: str, minimises: bool) -> float | None:
    if not (found := re.search(r"Dual Bound *: *(\S+)", log)):
        return None
    bound = float(found[1])
    return bound if abs(bound) < _SCIP_INFINITY else math.copysign(math.inf, bound)


class Dialect(NamedTuple):
    """How an executable takes its options, and what only its log tells."""

    pass_options: Callable[[Request, Path], list[str]] = _on_command_line
    """Writes what is needed into the solver's folder, and returns its arguments."""
    read_bound: Callable[[str, bool], float | None] | None = None
    """For a global solver: its bound, from its log and whether the model minimises."""
    refusal: str | None = None
    """The pattern of its complaint about an option, if it then carries on without it."""
    drops_twins: bool = False


_IPOPT = Dialect(partial(_in_opt_file, "ipopt.opt", ipopt_options))
_DIALECTS = {
    "couenne": Dialect(
        partial(_in_opt_file, "couenne.opt", couenne_options), _couenne_bound, drops_twins=True
    ),
    "bonmin": Dialect(partial(_in_opt_file, "bonmin.opt", bonmin_options)),
    "ipopt": _IPOPT,
    "pounce": _IPOPT,
    "scip": Dialect(_in_scip_set, _scip_bound, r"unknown parameter <.*|(?<=ERROR: ).*parameter.*"),
}


def dialect_of(executable: Path) -> Dialect:
    name = executable.name.lower()
    return next((dialect for key, dialect in _DIALECTS.items() if key in name), Dialect())


def _quoted(value: object) -> str:
    text = str(value)
    return text if text.split() == [text] or text.startswith('"') else f'"{text}"'
