"""The surface over any two decisions."""

import io
import math

import numpy as np
import pytest

from perishopt import InputError, Item, plot_profit_surface, solve
from perishopt.data.variant import Packaging
from perishopt.runners.reports.surface_grid import Surface
from perishopt.runners.studies.solved import policy_of

import oracle
from support import EXAMPLE_2

EOQ = Item(objective="cost", current_demand=1300, K=8, h=0.225)
PACKED = EXAMPLE_2.replace(H=math.inf, variants=[Packaging()])


def solved(item):
    return solve(item, method="vectorized", max_boxes=0)


def test_each_point_is_the_integrals_profit_or_breaks_a_limit():
    item = EXAMPLE_2.replace(max_stock=60, price_step=0.1)
    result = solved(item)
    x, y, profit, _ = Surface(item, policy_of(result)).grid(["cycles", "price"])
    assert x.is_whole and y.is_whole and np.nanmax(profit) == pytest.approx(result.profit)
    assert np.isnan(profit).any()
    for (row, column), value in list(np.ndenumerate(profit))[::7]:
        cycles, price = x.values[column], y.values[row]
        t1 = result.stockout_time * result.cycles / cycles
        if oracle.one_cycle(item, 7 / cycles, price, t1)[1] > 60 * (1 + 1e-9):
            assert np.isnan(value)
        else:
            assert value == pytest.approx(oracle.profit(item, cycles, price, t1))


@pytest.mark.parametrize(
    ("item", "axes", "three_d", "title"),
    [
        (EXAMPLE_2, ("T", "price"), False, "Profit over T and s"),
        (EXAMPLE_2.replace(a=5e6, b=1.5e6), None, True, "Profit over t1 and s"),
        (EOQ.replace(c2=5), ("T", "t1"), True, "Cost over T and t1"),
        (PACKED, ("quality", "N"), False, "Profit over quality and N"),
    ],
)
def test_the_advice_is_marked_and_no_label_is_cut_off(item, axes, three_d, title):
    figure = plot_profit_surface(item, solved(item), axes=axes, three_d=three_d)
    figure.savefig(io.BytesIO())
    plot, legend = figure.axes[0], figure.legends[0]
    name = "Optimum" if solved(item).status == "optimal" else "Best found"
    assert plot.get_title("left") == title and legend.texts[0].get_text().startswith(name)
    labels = [getattr(plot, f"{name}axis").label for name in "xyz"[: 2 + three_d]]
    for part in (legend, *labels):
        assert all(figure.bbox.contains(*corner) for corner in part.get_window_extent().corners())


@pytest.mark.parametrize(
    ("item", "axes", "message"),
    [
        (EXAMPLE_2, ("prize", "N"), "did you mean price"),
        (EXAMPLE_2, ("s", "price"), "choose two of"),
        (EXAMPLE_2, ("T", "N"), "one decision"),
        (EOQ, ("T", "s"), "the price is fixed"),
        (EOQ, ("T", "t1"), "t1 is T"),
        (EXAMPLE_2.replace(min_price=1.7, max_price=1.7), None, "no other price"),
        (EOQ, None, "needs two decisions"),
    ],
)
def test_wrong_axes(item, axes, message):
    with pytest.raises(InputError, match=message):
        plot_profit_surface(item, solved(item), axes=axes, three_d=True)
