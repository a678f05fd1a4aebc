"""Which items share a supplier's deliveries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Mask, Rows
from perishopt.formulations.items.validation import always
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.table import text_column


def supplier_column(table: pd.DataFrame) -> str | None:
    return next((h for h in table if squash(h) in ("supplier", "suppliername", "vendor")), None)


def supplier_names(catalogue: Catalogue) -> pd.Series:
    header = supplier_column(catalogue.extras)
    return text_column(catalogue.extras[header]) if header else pd.Series([""] * len(catalogue))


def supplier_groups(
    catalogue: Catalogue, sharing: Mask, agreed: Sequence[str], goes_on: bool = True
) -> list[Rows]:
    """The rows of each supplier that has an item `sharing`. An item with no supplier is alone.

    Rows that differ from their supplier's first in a field of `agreed` get a fault. A plan would
    be wrong without one of its rows, so the others of a faulty row's supplier get one too, if the
    run `goes_on` past faults. In an error they would only hide the row to mend.
    """
    if not sharing.any():
        return []
    items, names = catalogue.items, supplier_names(catalogue)
    keys = names.str.casefold().where(names != "", "\0" + names.index.astype(str))
    groups = [
        rows for rows in keys.groupby(keys, sort=False).indices.values() if sharing[rows].any()
    ]
    for rows in groups:
        first, supplier = int(rows[sharing[rows]][0]), f"the supplier {names[rows[0]]!r}"
        members = np.isin(np.arange(len(items)), rows)
        for name in agreed:
            values, field = items.column(name), items.fields[name]
            shown = str(field.shown(values[first])) or "none"
            other = f"{catalogue.where(first, None)} has {shown}"
            differs = members & ~np.isclose(values, values[first], rtol=1e-9, atol=1e-15)
            catalogue.reject(
                name,
                differs,
                f"differs within {supplier}, for which {other}: give all its items the same",
            )
        if goes_on and (faulty := members & catalogue.faults.rows).any():
            place = catalogue.where(int(faulty.argmax()), None)
            catalogue.faults.add(
                members & ~faulty,
                always(f"{place} is at fault, and shares the deliveries of {supplier}"),
            )
    return [rows for rows in groups if not catalogue.faults.rows[rows].any()]
