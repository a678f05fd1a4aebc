"""Writes fields.md and Item's keywords from the table of fields. Run it after changing that."""

import keyword
import math
from pathlib import Path

from perishopt.formulations.fields.table import Field, Group
from perishopt.formulations.variants.combination import FIELDS, SPELLINGS

INTRODUCTION = """\
# Fields

<!-- Written by docs/make_fields.py -->

A *field* is one input of an item, such as its unit cost, and is usually a column of [your
file](files.md). You may call it by its name, its symbol or an alias. An item may also have a
`name`, which is its number by default. [The model](model.md) shows how the fields enter the profit.

In the tables, "time" is the run's [unit of time](files.md#units): a year, unless `--time-unit` or
the file says otherwise. `s` is the selling price, and a *cycle* is the time from one delivery to
the next.

## Which fields to give

**Demand.** Give the curve's `a` and `b`. Or give `current_price` and `current_demand`, and an
`elasticity` if the price may move. If you give both forms, `a` and `b` count. With a `demand_curve`
that is not linear, `b` is not per unit of time.

**Shortages.** Three fields say what happens when the shelf is empty: `backlog_decay`,
`backorder_cost` and `lost_sale_cost`.

| You give | What it means |
|---|---|
| None of them | Shortages are not allowed, and stock lasts the whole cycle |
| Only `lost_sale_cost` | Nobody waits, so all unmet demand is lost: `backlog_decay = inf` |
| Any other choice | Shortages are allowed. Those left out are 0, so by default everybody waits |

**Discounting.** Give `net_discount_rate`, or `discount_rate` and `inflation_rate`. If you give all
three, they must agree.

**Free orders.** With an `order_cost` of 0 it would pay to order ever more often, so something must
cap the number of cycles: `min_cycle_length`, `min_order_quantity` or, with a horizon, `--cycles` or
`--max-cycles`.

**Large values.** `horizon`, `backlog_decay` and the upper limits may be `inf`. No other value may
be larger than 1e15, and `-R * H` may be at most 100.

**Daily orders.** The fields from `lead_time` on are for [`restock` and `order`](daily.md), which
need no `order_cost`, `holding_cost` or `horizon`. Commands that plan with known demand, such as
`solve`, copy those columns to their results unread.

## The fields

"""
VARIANTS = """
## Fields of the variants

These change the model's assumptions, and [Built-in variants](variants.md) explains each. With their
defaults they change nothing. Their symbols count only in their own case: `q` is `defect_share`, and
`Q` is not. To keep a column of your own with such a name out of the model, start its header
with `#`.

"""
HEADER = """\
| Field | Symbol | Meaning | Unit | Range | Default | Aliases |
|---|---|---|---|---|---|---|
"""
UNSET = {
    "current_price": "none",
    "current_demand": "none",
    "demand_on": "none",
    "season_profile": "none",
    "delivery_days": "every day",
    "supplier_days": "chosen for you",
    "demand_cv": "Poisson demand",
    "price_breaks": "none",
    "production_rate": "all at once",
}


def row(field: Field) -> str:
    default = "required" if field.default is None else f"{field.default:g}"
    if field.words:
        default = f"`{field.shown(field.default or 0)}`"
    if field.like:
        default = f"as `{field.like}`"
    if field.default == math.inf:
        default = "no limit"
    cells = [
        f"`{field.name}`",
        f"`{field.symbol}`" if field.symbol else "",
        field.help,
        "" if field.words else field.unit.value,
        field.words.allowed if field.words else str(field.range),
        UNSET.get(field.name, default),
        ", ".join(f"`{alias}`" for alias in field.aliases),
    ]
    return f"| {' | '.join(cells)} |\n"


def page() -> str:
    basic = (row(field) for field in FIELDS.values() if field.group is not Group.VARIANT)
    varied = (row(field) for field in FIELDS.values() if field.group is Group.VARIANT)
    return "".join([INTRODUCTION, HEADER, *basic, VARIANTS, HEADER, *varied])


KEYWORDS = '''\
"""The keywords of `Item`, for editors. Written by docs/make_fields.py."""

from typing import TypedDict

from perishopt.formulations.fields.shapes import Shape

class Keywords(TypedDict, total=False):
'''


def keywords() -> str:
    lines = []
    for spelling, field in SPELLINGS.items():
        kind = "str" if field.words else "float"
        if field.name == "season_profile":
            kind += " | Shape"
        if spelling.isascii() and spelling.isidentifier() and not keyword.iskeyword(spelling):
            lines.append(f"    {spelling}: {kind} | None\n")
    return KEYWORDS + "".join(lines)


if __name__ == "__main__":
    (Path(__file__).parent.parent / "formulations/items/keywords.pyi").write_text(keywords())
    Path(__file__).with_name("fields.md").write_text(page(), encoding="utf-8")
