"""Writes fields.md from the table of fields. Run it after changing that table."""

import math
from pathlib import Path

from perishopt.formulations.fields.table import Field, Group
from perishopt.formulations.variants.combination import FIELDS

INTRODUCTION = """\
# Fields

<!-- Written by docs/make_fields.py -->

A field goes by its name, its symbol or an alias. "Time" is the run's time unit, a year unless
`--time-unit` says otherwise. `name` is optional too, and defaults to the item's number.

- Give demand as `a` and `b`, or as `current_price` and `current_demand`, with an `elasticity` if
  the price may move. Where both are given, `a` and `b` count. With another `demand_curve`, `b` is
  not per unit of time.
- If none of `backlog_decay`, `backorder_cost` and `lost_sale_cost` is given, shortages are not
  allowed and stock lasts the whole cycle. If any is given, the others default to 0, except:
- `lost_sale_cost` alone means that nobody waits: `backlog_decay = inf`. The first release took
  it to mean that everybody waits for free, and so advised an empty shelf. If you do mean that,
  give `backlog_decay = 0`.
- Give `net_discount_rate`, or `discount_rate` and `inflation_rate`. If you give all three they
  must agree.
- An `order_cost` of 0 needs something that caps the number of cycles: `min_cycle_length`,
  `min_order_quantity` or, with a horizon, `--cycles` or `--max-cycles`.
- `inf` is a value of `horizon`, `backlog_decay` and the upper limits. No other value may be larger
  than 1e15, and `-R * H` may be at most 100.
- The fields from `lead_time` on are for [`restock` and `order`](daily.md), which also need no
  `order_cost`, `holding_cost` or `horizon`. The other commands pass such columns on unread.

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


if __name__ == "__main__":
    Path(__file__).with_name("fields.md").write_text(page(), encoding="utf-8")
