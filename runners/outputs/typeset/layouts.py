"""Which columns of each table a paper prints, under what heading and to how many digits."""

from __future__ import annotations

from typing import NamedTuple

from perishopt.runners.outputs.typeset.cells import Digits, Math

COUNT, MONEY, FINE = Digits(0, 1), Digits(2), Digits(4)
UNITS, ANY = Digits(2, trimmed=True), Digits(2, 4, trimmed=True)
SHARE, PERCENT = Digits(1, 1, factor=100), Digits(1, 1, floor=0.01)
_GAP = Digits(2, 2, factor=100, floor=1e-7)

HEADINGS: dict[str, tuple[str, Digits | None]] = {
    "name": ("Item", None),
    "cycles": (Math("N"), COUNT),
    "price": (Math("s"), FINE),
    "stockout_time": (Math("t_1"), FINE),
    "cycle_length": (Math("T"), FINE),
    "order_quantity": (Math("Q"), MONEY),
    "profit": (Math("TP"), MONEY),
    "cost": (Math("TC"), MONEY),
    "credit_case": ("Case", COUNT),
    "multiple": (Math("k"), COUNT),
    "delivery_interval": (Math("B"), FINE),
    "start": ("Start", FINE),
    "field": ("Field", None),
    "field_2": ("Field", None),
    "value_2": ("Value", ANY),
    "change": ("%", Digits(1, 1, factor=100, trimmed=True)),
    "change_2": ("%", Digits(1, 1, factor=100, trimmed=True)),
    "contender": ("Method", None),
    "gap": ("Gap (%)", _GAP),
    "median_gap": ("Median gap (%)", _GAP),
    "worst_gap": ("Worst gap (%)", _GAP),
    "worst_solver_gap": ("Own gap (%)", _GAP),
    "solved": ("Solved (%)", SHARE),
    "seconds": ("Seconds", Digits(3, 2)),
    "median_seconds": ("Median seconds", Digits(3, 2)),
    "nlp": ("NLP", None),
    "minlp": ("MINLP", None),
    "demand_intercept": (Math("a"), MONEY),
    "price_sensitivity": (Math("b"), MONEY),
    "demand_intercept_se": (Math(r"\mathrm{se}(a)"), MONEY),
    "price_sensitivity_se": (Math(r"\mathrm{se}(b)"), MONEY),
    "r_squared": (Math("R^2"), Digits(3)),
    "observations": ("Periods", COUNT),
    "current_price": ("Price", MONEY),
    "current_demand": ("Demand", MONEY),
    "demand_cv": ("Spread (%)", SHARE),
    "forecast_error": ("Error (%)", SHARE),
    "last_week_error": ("Last week's error (%)", SHARE),
    "profit_rate": ("Profit rate", MONEY),
    "profit_rate_se": ("Standard error", Digits(2, 2)),
    "fill_rate": ("Filled (%)", SHARE),
    "waste_share": ("Wasted (%)", SHARE),
    "stockout_chance": ("Runs out (%)", SHARE),
    "share_of_perfect": ("Of perfect (%)", SHARE),
    "packs": ("Cases", UNITS),
    **{
        name: (name.replace("_", " ").capitalize(), MONEY)
        for name in (
            *("gain", "regret", "elasticity", "orders_per_week", "upper_bound", "lower_bound"),
            *("demand_to_cover", "usable_stock", "expected_waste"),
            *(f"{way}_profit" for way in ("newsvendor", "last_week", "fixed_plan", "perfect")),
        )
    },
}
"""Any other column is headed by its name, and rounded to suit its values."""

GROUPS = {
    "optimal_{}": "Optimum",
    "equal_{}": "Equal cycles",
    "printed_{}": "Paper",
    "computed_{}": "Ours",
    "{}_percent": "Change (%)",
}
"""Columns named after another, which share its heading under one of their own."""

PAPER_NAMES = {
    "N": "cycles",
    "s": "price",
    "t1": "stockout_time",
    "T": "cycle_length",
    "Q": "order_quantity",
    "TP": "profit",
}


class Layout(NamedTuple):
    """Each part lists names of columns. Those that a table lacks, or leaves empty, are skipped."""

    marks: str
    """A table is of this kind if it has all of these."""
    labels: str
    """They say what a row is about."""
    figures: str
    """* stands for what variants add, and `PATTERN:*` for those columns under that pattern."""
    own_after: str = ""
    """What variants add comes after this column."""


_POLICY = "cycles price stockout_time cycle_length order_quantity * profit cost"
_SCENARIO = "name field change value field_2 change_2 value_2 backlogging"


def _each(pattern: str, names: str = _POLICY) -> str:
    return " ".join(f"{pattern}:*" if n == "*" else pattern.format(n) for n in names.split())


# The user's own columns may have any name, so the tables that pass them on come first.
LAYOUTS = (
    Layout(  # solve
        "upper_bound binding_limits pv_revenue price_gain",
        "name description",
        f"{_POLICY} delivery_interval status",
        "price_gain",
    ),
    Layout(  # season
        "cycle start peak_stock credit_case",
        "name cycle",
        f"start start_date {_POLICY} status",
    ),
    Layout(  # restock
        "profit_rate_se bad_month_profit rule_parameters",
        "name description",
        "method price profit_rate profit_rate_se fill_rate waste_share orders_per_week"
        " supplier_days status",
    ),
    Layout(  # order
        "demand_to_cover usable_stock stockout_chance",
        "name description",
        "supplier order_quantity packs arrival_date expected_waste stockout_chance status",
    ),
    Layout(  # forecast
        "current_demand forecast_error last_week_error periods_sold",
        "name description",
        "current_price current_demand elasticity demand_cv forecast_error last_week_error",
    ),
    Layout(  # fit
        "demand_intercept_se r_squared observations period_days",
        "name description",
        "demand_curve demand_intercept demand_intercept_se price_sensitivity price_sensitivity_se"
        " r_squared observations",
    ),
    Layout(  # replay
        "share_of_perfect closing_stock last_week_wasted",
        "name description",
        "profit share_of_perfect fill_rate waste_share newsvendor_profit last_week_profit"
        " fixed_plan_profit perfect_profit",
    ),
    Layout(  # replay --daily
        "date arrived last_week_sold",
        "name date",
        "ordered arrived demand sold wasted stock profit",
    ),
    Layout(  # the summary of a season
        "equal_cycles equal_profit gain seconds",
        "name",
        "cycles profit cost equal_cycles equal_profit equal_cost gain status",
    ),
    Layout(  # evaluate
        "gain broken_limits optimal_profit_rate",
        "name",
        f"{_POLICY} broken_limits {_each('optimal_{}')} gain status",
        "optimal_profit_rate",
    ),
    Layout(  # sensitivity --table
        "field profit_percent message time_unit",
        _SCENARIO,
        f"{_POLICY} {_each('{}_percent')} status",
        "time_unit",
    ),
    Layout(  # sensitivity
        "field kept_profit kept_breaks profit_rate",
        _SCENARIO,
        f"{_POLICY} regret kept_breaks status",
        "profit_rate",
    ),
    Layout(  # the runs of a benchmark
        "contender best_known versions time_unit",
        "name contender",
        "cycles * profit cost gap iterations seconds status",
        "time_unit",
    ),
    Layout(  # reproduce
        "printed_TP disagrees method solver",
        "table name",
        " ".join(f"printed_{name} computed_{name}" for name in PAPER_NAMES) + " disagrees status",
    ),
    Layout("solver available origin note", "solver", "version available nlp minlp global"),
)
