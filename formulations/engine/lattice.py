"""Variables that take only some values: multiples of a step, or whole fractions of a span."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NEAR = 5e-10
"""A place that is this close to a whole one, relatively, counts as that."""


class Lattice(NamedTuple):
    """For each variable. A step of 0 allows any value, and one of -H the values H / N."""

    origins: Any
    steps: Any

    def places(self, values: Any) -> Any:
        """They rise with the values, and the allowed ones are whole."""
        with np.errstate(all="ignore"):
            return np.where(
                self.steps < 0, self.steps / values, (values - self.origins) / self.steps
            )

    def rounded(self, values: Any, way: Any = np.rint, slack: float = 0.0) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            places = self.places(values)
            places = way(places + np.where(np.isfinite(places), slack * (1 + abs(places)), 0.0))
            # 37 / 20 is the float that prints as 1.85; 37 * 0.05 is not.
            multiples = self.origins + places / (1 / self.steps)
            fractions = self.steps / np.minimum(places, -0.0 if way is np.ceil else -1.0)
        return np.asarray(
            np.select([self.steps < 0, self.steps > 0], [fractions, multiples], values)
        )

    def inside(self, box: Any) -> NDArray[np.float64]:
        """The box with its ends moved in to allowed values. Ends that barely cross, meet."""
        low, high = self.rounded(box[:, 0], np.ceil, -NEAR), self.rounded(box[:, 1], np.floor, NEAR)
        return np.stack(
            [np.where(low <= high + 1e-12 * abs(high), np.fmin(low, high), low), high], 1
        )
