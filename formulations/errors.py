"""The errors that perishopt raises on purpose."""


class PerishoptError(Exception):
    """Base class. The message is complete and meant for the user."""


class InputError(PerishoptError, ValueError):
    """An item, a file or an option is at fault."""


class SolverError(PerishoptError, RuntimeError):
    """A solver is missing, unsuitable or broken."""


class TooLargeError(InputError):
    """One item's model is past a stated limit of size."""
