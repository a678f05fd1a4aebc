"""The time at which a search must stop."""

from __future__ import annotations

import math
import time
from typing import Any

from perishopt.formulations.errors import PerishoptError


class OutOfTimeError(PerishoptError):
    """For work that has nothing to show until it is complete."""


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 1e-3)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    @property
    def message(self) -> str:
        return f"the time limit of {self.seconds:g} s ran out"

    def sooner(self, share: float) -> Deadline:
        """One that comes after this share of the time that is left, and has the same message."""
        earlier = Deadline(share * self.left)
        earlier.seconds = self.seconds
        return earlier

    def check(self) -> None:
        if self.passed:
            raise OutOfTimeError(self.message)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.left,)  # another process may have another clock


NEVER = Deadline()
