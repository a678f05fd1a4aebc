"""The command line."""

import atexit
import gc

from perishopt.runners.cli.endings import endings


def main() -> None:
    gc.set_threshold(100_000)  # importing Pyomo and pandas makes many objects and no garbage
    with endings():  # first, so that Ctrl-C is quiet while the rest loads
        from perishopt.runners.cli.program import app

        atexit.register(gc.freeze)  # and Python need not sift them on its way out
        app(prog_name="perishopt")
