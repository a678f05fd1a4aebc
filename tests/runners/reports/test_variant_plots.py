"""Plots and reports of items with variants, against the textbook formulas."""

import html
import math
import re

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, Item, Variant, runners

from support import EXAMPLE_2

K, H, D = 8, 0.225, 1300
EOQ = Item(objective="cost", K=K, h=H, current_demand=D)
COST = math.sqrt(2 * K * H * D)


class Handling(Variant):
    parameters = {"handling_fee": 0.02}
    decisions = {"care": (0, 1)}

    def flows(self, x):
        return {"handling": -x.handling_fee * x.order_quantity - (x.care - 0.25) ** 2}


def solved(item, **options):
    return runners.solve(item, method="vectorized", max_boxes=0, **options)


def areas(figure):
    """The corners of the first area with each label."""
    drawn = reversed(figure.axes[0].collections)
    return {area.get_label(): area.get_paths()[0].vertices for area in drawn}


def page_of(items, tmp_path, **options):
    runners.write_report(items, tmp_path / "p.html", method="vectorized", **options)
    text = re.sub(r"(?s)<(style|script)>.*?</\1>", "", (tmp_path / "p.html").read_text())
    return html.unescape(re.sub(r'src="[^"]*"', "", text))


def test_production_builds_up_and_clears_its_backlog():
    item = EOQ.replace(production_rate=2 * D, c2=H)
    quantity = math.sqrt(2 * K * D / H * 2 * 2)
    days, found = 365 * quantity / D, areas(runners.plot_cycle(item, solved(item), in_days=True))
    stock, backlog = found["Stock"], found["Backlog"]
    assert stock[stock[:, 1].argmax()] == pytest.approx([days / 4, quantity / 4], rel=0.011)
    assert backlog[backlog[:, 1].argmin()] == pytest.approx([0.75 * days, -quantity / 4], rel=0.011)
    assert backlog[backlog[:, 0] == backlog[:, 0].max(), 1] == pytest.approx(0, abs=1e-6)


def test_two_stores_are_stacked():
    item = EOQ.replace(own_capacity=100)
    found = areas(runners.plot_cycle(item, solved(item)))
    assert found["Own store"][:, 1].max() == pytest.approx(100)
    assert found["Rented store"][:, 1].max() == pytest.approx(COST / H, rel=1e-4)


@pytest.mark.parametrize("horizon", [math.inf, 3])
def test_cost_by_number_of_orders(horizon):
    item = EOQ.replace(H=horizon)
    axes = runners.plot_profit_by_cycles(item, solved(item)).axes[0]
    counts, costs = axes.lines[0].get_data()
    span = 1 if horizon == math.inf else horizon
    assert costs == pytest.approx(K * counts + H * D * span**2 / (2 * counts), rel=1e-6)
    assert axes.get_ylabel().startswith("Cost")


def test_cost_by_stockout_time_is_drawn_where_it_is_feasible():
    item = EOQ.replace(c2=5, max_stock=200)
    result = solved(item)
    t1, costs = runners.plot_profit_surface(item, result).axes[0].lines[0].get_data()
    length = result.cycle_length
    expected = (K + H * D * t1**2 / 2 + 5 * D * (length - t1) ** 2 / 2) / length
    assert costs == pytest.approx(np.where(D * t1 <= 200, expected, np.nan), nan_ok=True)


def test_a_users_variant_is_in_the_waterfall_and_the_studies():
    variants = [Handling()]
    axes = runners.plot_cash_flows(solved(EOQ, variants=variants)).axes[0]
    labels = (label.get_text() for label in axes.get_yticklabels())
    bars = dict(zip(labels, (bar.get_width() for bar in axes.patches), strict=True))
    assert (bars["Handling"], bars["Cost"]) == pytest.approx((26, COST + 26))
    options = {"variants": variants, "method": "vectorized", "max_boxes": 0}
    study = runners.sensitivity(EOQ, {"handling_fee": None}, changes=(-0.5, 0.5), **options)
    assert [b.get_width() for b in runners.plot_tornado(study).axes[0].patches] == pytest.approx(
        [-13, 13]
    )
    for line in runners.plot_sensitivity(study).axes[0].lines:
        assert line.get_ydata() == pytest.approx([COST + 13, COST + 39])


@pytest.mark.parametrize("name", ["plot_cycle", "plot_profit_by_cycles", "plot_profit_surface"])
def test_a_plot_refuses_an_item_without_the_results_variants(name):
    plot, result = getattr(runners, name), solved(EXAMPLE_2, variants=[Handling()])
    with pytest.raises(InputError, match=r"has care, pv_handling, which .* variants=\["):
        plot(EXAMPLE_2, result)
    with pytest.raises(InputError, match="has care, which the result lacks"):
        plot(EXAMPLE_2, solved(EXAMPLE_2), variants=[Handling()])
    assert plot(EXAMPLE_2, result, variants=[Handling()]).axes[0].has_data()


def test_a_variant_that_adds_no_column_is_missed_too():
    class Dearer(Variant):
        def fields(self, x):
            return {"holding_cost": 2 * x.holding_cost}

    with pytest.raises(InputError, match="does not give the figures of this result"):
        runners.plot_cycle(EOQ, solved(EOQ, variants=[Dearer()]))


@pytest.mark.slow
def test_the_report_of_a_least_cost(tmp_path):
    text = page_of(EOQ, tmp_path, variants=[Handling()])
    assert f"at a cost of {COST + 26:.2f} a year" in text and "Set care to 0.2500." in text
    assert "<td>Handling fee</td><td>0.02</td>" in text and "lower bound on the cost" in text
    assert not re.search("(?i)profit|price|earn more|do not stock", text)


def test_the_report_of_a_mixed_catalogue(tmp_path):
    items = pd.DataFrame({"objective": ["cost", "profit"], "c": [0, 1], "current_price": [None, 2]})
    text = page_of(items.assign(K=K, h=H, current_demand=D, H=math.inf), tmp_path, max_boxes=0)
    assert f"Total cost</dt><dd>{COST:.2f} a year" in text
    assert f"Total profit</dt><dd>{D - COST:,.2f} a year" in text
    assert text.count("<h3>") == 2 and "Not worth stocking" not in text


def test_the_report_says_that_daily_orders_take_no_variant(tmp_path):
    items = runners.example("shop").head(2)
    text = page_of(items, tmp_path, variants=[Handling()], max_boxes=0, top=0)
    assert "Daily orders cannot take the variant Handling" in text
    assert "Expected profit" not in text


def test_the_report_says_that_daily_orders_leave_out_a_built_in_variant(tmp_path):
    items = runners.example("shop").head(2).assign(holding_rate=0.1)
    text = page_of(items, tmp_path, max_boxes=0, top=0)
    assert "Variants: holding rate. Only the plans for known demand take them" in text
    assert "Expected profit" in text
