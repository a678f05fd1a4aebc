"""The reference items with rates, and the variants that they use."""

import runpy

import pandas as pd

from perishopt import Item

from support import ROOT

REFERENCES = pd.read_csv(ROOT / "tests/data/rate_optima.csv", index_col="name")
OWN = runpy.run_path(str(ROOT / "tests/data/rate_variants.py"))


def reference(name):
    row = REFERENCES.loc[name].dropna()
    variants = [OWN[each]() for each in row.get("variant", "").split()]
    fields = {key: row[key] for key in row.index if key != "variant" and key[:5] != "best_"}
    best = row["best_profit"] if "best_profit" in row else -row["best_cost"]
    return Item(name, variants=variants, **fields), best
