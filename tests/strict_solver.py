"""A stand-in for Couenne, which conda-forge lacks. It refuses what Couenne 0.5.8 was seen to
refuse, and leaves the rest to POUNCE. Usage: strict_solver.py POUNCE ARGUMENT..."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

# A sample of the keywords that the command line of Ipopt 3.13 knows. It has no sb.
KEYWORDS = {"option_file_name", "tol", "max_iter", "max_cpu_time", "print_level", "mu_init"}


def refusal(arguments, model):
    for key in (argument.partition("=")[0] for argument in arguments if "=" in argument):
        if key not in KEYWORDS and not key.startswith("bonmin."):
            return f'Unknown keyword "{key}"'
    options = Path("couenne.opt")
    for line in options.read_text().splitlines() if options.exists() else ():
        if len(shlex.split(line)) != 2 or line.startswith("max_wall_time"):
            return f'Read Option: "{line}". It is not a valid option.'
    bounds = re.search(r"(?m)^b.*\n((?:[0-4].*\n)+)", model)[1].splitlines()
    if all(line.startswith("4") for line in bounds):
        return "Unknown Error: all variables are fixed"
    if re.search(r"(?m)^V\d", model):
        return "Problem infeasible: defined variables"
    if any(0 < abs(float(n)) < 1e-7 for n in re.findall(r"(?m)^n(\S+)", model)):
        return "Problem infeasible: a coefficient is taken for noise"
    return None


if __name__ == "__main__":
    pounce, *arguments = sys.argv[1:]
    if arguments != ["-v"] and (reason := refusal(arguments, Path(arguments[0]).read_text())):
        sys.exit(reason)
    sys.exit(subprocess.call([pounce, *arguments]))
