"""Which days are ordinary, by the controls: those with no promotion, holiday or the like."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.values import Array, Mask

_OFF = tuple(
    f"_{word}"
    for word in ("", "-", "no", "n", "none", "false", "off", "normal", "regular", "nein", "non")
)
_FEWEST_DAYS = 3


def ordinary_days(controls: dict[str, Array], counts: Mask) -> Mask:
    """[period, item]: of the days that count, those on which every control is off.

    A number is off at 0, unless it is hardly ever 0, as a temperature is. A control of words has a
    column for each word: it is off at a word such as "no", or else at its commonest word.
    """
    ordinary = counts.copy()
    for k in range(counts.shape[1] if controls else 0):
        offs = []
        for name, values in controls.items():
            own = values[counts[:, k], k]
            is_flag = np.isin(own, (0, 1)).all()
            if is_flag and name.endswith(_OFF):
                offs.append((np.inf, values[:, k] == 1))
            elif is_flag or (own == 0).mean() >= 0.2:
                offs.append(((own == 0).sum(), values[:, k] == 0))
        for _, off in sorted(offs, key=lambda pair: -pair[0]):
            if (ordinary[:, k] & off).sum() >= _FEWEST_DAYS:
                ordinary[:, k] &= off
    return ordinary
