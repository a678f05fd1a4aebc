"""Telling of the items that a sales history could not give."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.cli import options as o
from perishopt.runners.cli.console import note
from perishopt.runners.cli.delivery import Destination
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.outputs.targets import is_stream
from perishopt.runners.shop.causes import reasons_counted

_LISTED = 10


class LeftOut:
    """Making one checks that its file can be written, as a `Destination` does."""

    def __init__(
        self, sales: str, columns: o.Sales, output: Path | None, also: Iterable[Path | None] = ()
    ) -> None:
        self.others = [sales, *(columns.costs or ()), output, *also]
        self.file = self._destination(columns.left_out)
        self.beside = output if output and output != Path("-") and not is_stream(output) else None

    def tell(self, left_out: pd.DataFrame, unmatched_costs: Sequence[str]) -> None:
        file = self.file
        if len(left_out) <= _LISTED:
            for row in left_out.itertuples():
                note(f"left out {row.name}: {row.reason}")
        else:
            file = file or self._beside_the_output()
            advice = "" if file else ". --left-out FILE lists them"
            note(f"left out {len(left_out):,} items ({reasons_counted(left_out)}){advice}")
        if file:
            file.deliver(
                left_out, lambda page: page.table(left_out.astype(str).to_dict("records"), left_out)
            )
        if unmatched_costs:
            note(f"costs with no sales: {some_of(unmatched_costs)}")

    def _destination(self, path: Path | None) -> Destination | None:
        return Destination(o.Output(path=path), *self.others) if path else None

    def _beside_the_output(self) -> Destination | None:
        try:
            return self._destination(self.beside and self.beside.with_suffix(".left-out.csv"))
        except InputError:
            return None
