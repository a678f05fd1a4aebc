"""The types of the values that formulas take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]
Value: TypeAlias = Any
"""A float or a NumPy array; in a formula that is written for them all, also a node of a graph."""
