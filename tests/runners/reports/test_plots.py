"""What each plot draws, against quadrature, brute force and the results' own columns."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import perishopt as po

import oracle
from daily_oracle import daily_item
from histories import COLUMNS, history
from support import EXAMPLE_2

NO_SHORTAGES = EXAMPLE_2.replace(delta=None, c2=None, c0=None)
FIXED_PRICE = EXAMPLE_2.replace(a=None, b=None, current_price=1.9, current_demand=215)
OPEN_ENDED = EXAMPLE_2.replace(H=np.inf)


def solved(item, **options):
    return po.solve(item, method="vectorized", **options)


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def bars(axes, size):
    return {bars.get_label(): [size(bar) for bar in bars] for bars in axes.containers}


def heights(axes):
    return bars(axes, lambda bar: bar.get_height())


def areas(axes, label):
    """The times and levels along the curved edge of each filled area."""
    outlines = [a.get_paths()[0].vertices for a in axes.collections if a.get_label() == label]
    return [outline[-2 : len(outline) // 2 : -1].T for outline in outlines]


def assert_draws_cycles(axes, item, cycles, factor):
    """Each cycle is its start, length, price and stock-out time."""
    drawn = zip(areas(axes, "Stock"), areas(axes, "Backlog"), cycles, strict=True)
    decay = item.demand_decay + item.season_decay
    for (times, stock), (waits, backlog), (start, length, price, t1) in drawn:
        rate = oracle.demand_at(item, price) * np.exp(-item.season_decay * start)
        times, waits = times / factor - start, waits / factor - start
        assert [*times[[0, -1]], *waits[[0, -1]]] == approx([0, t1, t1, length], abs=1e-9)
        theta, delta = item.deterioration_rate, item.backlog_decay
        needed = oracle.integrate(lambda u, theta=theta: np.exp((theta - decay) * u), times, t1)
        waiting = oracle.integrate(lambda u, delta=delta: np.exp((delta - decay) * u), t1, waits)
        assert stock == approx(rate * needed * np.exp(-theta * times), abs=1e-8)
        assert backlog == approx(-rate * waiting * np.exp(-delta * length), abs=1e-8)


@pytest.mark.parametrize("item", [EXAMPLE_2, OPEN_ENDED], ids=["horizon", "open"])
def test_cycle(item):
    result = solved(item)
    (axes,), length = po.plot_cycle(item, result, in_days=True).axes, result.cycle_length
    cycles = [(k * length, length, result.price, result.stockout_time) for k in range(3)]
    assert axes.get_xlabel() == "Time (days)"
    assert_draws_cycles(axes, item, cycles, 365)
    assert lines(axes)["First payment due (M)"][0, 0] == approx(365 * item.credit_period)


def test_profit_by_cycles():
    result = solved(EXAMPLE_2)
    drawn = lines(po.plot_profit_by_cycles(EXAMPLE_2, result).axes[0])
    curve = dict(drawn["Best for each N"])
    assert list(curve) == list(range(1, 29))
    assert [curve[n] for n in (10, 11, 12)] == approx([824.26, 824.99, 821.01], abs=0.01)
    for cycles in (4, 20):
        best = oracle.brute_force(EXAMPLE_2.replace(max_cycle_length=7 / cycles), cycles)
        assert curve[cycles] == approx(best, rel=1e-6)
    assert drawn["Optimum: N = 11"].tolist() == [[11, result.profit]]


def test_profit_surface_has_its_contours_where_quadrature_puts_them():
    result = solved(EXAMPLE_2)
    axes = po.plot_profit_surface(EXAMPLE_2, result, in_days=True).axes[0]
    (bands,) = axes.collections
    assert bands.levels[-1] == approx(result.profit, rel=1e-3)
    for k, band in enumerate(bands.get_paths()):
        inner = [(t, s) for t, s in band.vertices if 1 < t < 365 * result.cycle_length - 1]
        assert len(inner) > 20
        for days, price in inner[:: len(inner) // 6]:
            profit = oracle.profit(EXAMPLE_2, 11, price, days / 365)
            assert np.abs(bands.levels[k : k + 2] - profit).min() < 1e-3 * result.profit
    assert lines(axes)["Optimum"][0] == approx([365 * result.stockout_time, result.price])
    assert lines(axes)["t1 = M"][0, 0] == approx(365 * EXAMPLE_2.credit_period)


@pytest.mark.parametrize("item", [NO_SHORTAGES, FIXED_PRICE], ids=["price", "time"])
def test_profit_surface_with_one_decision_is_a_curve(item):
    result = solved(item)
    curve, advice = lines(po.plot_profit_surface(item, result).axes[0]).values()
    for x, profit in [*curve[::9], *advice]:
        policy = (x, result.cycle_length) if item is NO_SHORTAGES else (1.9, x)
        assert profit == approx(oracle.profit(item, result.cycles, *policy))
    assert advice[0, 1] == result.profit >= curve[:, 1].max()


def test_cash_flows():
    result = solved(EXAMPLE_2)
    (axes,) = po.plot_cash_flows(result).axes
    flows = oracle.flows(EXAMPLE_2, 11, result.price, result.stockout_time)
    running = np.cumsum([0, *flows[:2], *-flows[2:]])
    spans = np.sort([*pairwise(running), (0, result.profit)])
    assert np.array([bar.get_bbox().intervalx for bar in axes.patches]) == approx(spans)
    written = [float(text.get_text().replace(",", "")) for text in axes.texts]
    assert written == approx([*np.diff(running), result.profit], abs=0.006)
    words = (
        "revenue",
        "earned",
        "order",
        "purchas",
        "holding",
        "back",
        "lost",
        "charged",
        "profit",
    )
    for word, label in zip(words, axes.get_yticklabels(), strict=True):
        assert word in label.get_text().lower()


def test_methods():
    item = EXAMPLE_2.replace(M=0.9)
    result, trace = solved(item), po.alternating_trace(item)
    drawn = lines(po.plot_methods(result, trace).axes[0])
    reached = {}
    for step in trace.itertuples():
        profit = oracle.profit(item, step.cycles, step.price, step.stockout_time)
        reached[step.cycles] = max(reached.get(step.cycles, 0), profit)
    assert dict(drawn["The paper's algorithm"]) == approx({n: p for n, p in reached.items() if p})
    assert drawn["vectorized"].tolist() == [[result.cycles, result.profit]]
    assert result.profit > 1.01 * max(reached.values()) > 0


def test_tornado_and_sensitivity():
    vary = {"a": [550, 450], "K": [40, 60]}
    study = po.sensitivity(EXAMPLE_2, vary, method="vectorized")
    base = solved(EXAMPLE_2)
    changed = {k: [EXAMPLE_2.replace(**{k: v}) for v in sorted(vary[k])] for k in vary}
    best = {k: [oracle.brute_force(item, 14, 5) for item in changed[k]] for k in vary}
    panels = po.plot_sensitivity(study).axes
    for symbol, axes in zip(vary, panels, strict=True):
        kept = [oracle.profit(i, 11, base.price, base.stockout_time) for i in changed[symbol]]
        for label, profits in (("Re-optimised", best[symbol]), ("Policy kept", kept)):
            assert lines(axes)[label] == approx(np.c_[sorted(vary[symbol]), profits])
        assert axes.get_xlabel().startswith(f"{symbol} (")
    (axes,) = po.plot_tornado(study).axes
    assert bars(axes, lambda bar: base.profit + bar.get_width()) == {
        "Input at its lowest": approx([best["K"][0], best["a"][0]]),
        "Input at its highest": approx([best["K"][1], best["a"][1]]),
    }
    titles = [panel.get_title("left") for panel in panels]
    assert [label.get_text() for label in axes.get_yticklabels()] == titles[::-1]


def test_a_grid_has_a_line_for_each_second_value():
    vary = {"a": [450, 550], "K": [40, 60]}
    study = po.sensitivity(EXAMPLE_2, vary, grid=True, method="vectorized")
    (axes,) = po.plot_sensitivity(study).axes
    assert len(axes.lines) == 2
    for cost in vary["K"]:
        best = [(a, solved(EXAMPLE_2.replace(a=a, K=cost)).profit) for a in vary["a"]]
        assert lines(axes)[f"order_cost = {cost}"] == approx(np.array(best))


def test_season():
    item = EXAMPLE_2.replace(mu=0.2, H=2.5)
    cycles = po.plan_season(item).cycles
    stock, prices = po.plot_season(item, cycles).axes
    assert prices.get_xlabel() == "Time (years)" and len(cycles) > 2
    policy = cycles[["start", "cycle_length", "price", "stockout_time"]].to_numpy(float)
    assert_draws_cycles(stock, item, policy, 1)
    steps = prices.patches[0].get_data()
    assert steps.values.tolist() == cycles["price"].tolist()
    assert steps.edges == approx(np.cumsum([0, *cycles["cycle_length"]]))


def test_benchmark():
    """The quick one is right on the first item, 1% off on the second, and fails on the third."""
    runs = pd.DataFrame(
        {
            "contender": ["quick", "slow"] * 3,
            "gap": [0, 0, 0.01, 0, 1, 0],
            "seconds": [1, 4, 1, 3, np.nan, 2],
        }
    )
    speed, quality = map(lines, po.plot_benchmark(runs).axes)
    assert dict(speed["quick"]) == approx({1: 1 / 3, 10: 1 / 3})
    assert dict(speed["slow"]) == approx({1: 2 / 3, 4: 1, 10: 1})
    assert dict(quality["quick"]) == approx({1e-9: 1 / 3, 0.01: 2 / 3, 1: 1})
    assert dict(quality["slow"]) == {1e-9: 1, 1: 1}


def test_replay():
    sales, settings = history(2, 60)[0], {"c": 2, "shelf_life": 1, "lead_time": 1}
    outcome = po.replay(sales, **COLUMNS, days=5, settings=settings)
    profit, units = po.plot_replay(outcome.daily).axes
    ways = {
        "Perfect foresight": "perfect_",
        "perishopt": "",
        "Same weekday last week": "last_week_",
        "The paper's fixed plan": "fixed_plan_",
        "Smoothed newsvendor": "newsvendor_",
    }
    ends = {label: points[-1, 1] for label, points in lines(profit).items()}
    assert ends == approx({label: outcome.total[f"{way}profit"] for label, way in ways.items()})
    recorded = sales.assign(margin=sales["units"] * (sales["price"] - 2))
    recorded = recorded.groupby("date")[["units", "margin"]].sum().tail(5)
    assert lines(profit)["Perfect foresight"][:, 1] == approx(np.cumsum(recorded["margin"].array))
    assert lines(units)["Recorded sales"][:, 1].tolist() == recorded["units"].tolist()
    assert pd.DatetimeIndex(units.lines[0].get_xdata()).tolist() == recorded.index.tolist()
    days = outcome.daily.pivot(index="date", columns="name")
    assert heights(units) == {
        "Sold": approx(days["sold"].sum(axis=1).tolist()),
        "Thrown away": approx((-days["wasted"].sum(axis=1)).tolist()),
    }


def test_the_daily_plots_of_a_report(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        Figure,
        "savefig",
        lambda f, *_, **__: drawn.update({f.axes[0].get_title("left"): f.axes[0]}),
    )
    fields = {"current_demand": 20, "shelf_life": 1, "lead_time": 1}
    items = pd.DataFrame([daily_item(name, **fields).to_dict() for name in ("milk", "cream")])
    po.write_report(items, tmp_path / "plan.html", top=1, time_unit="day")
    result = po.restock(items, time_unit="day").iloc[0]

    # Whatever the day's demand leaves of the morning's stock is thrown away.
    month = drawn["A simulated month"]
    stock, wasted = (np.array(heights(month)[k]) for k in ("Stock in the morning", "Thrown away"))
    days, demand = lines(month)["Demand"].T
    assert days.tolist() == list(range(1, 29)) and (stock > 10).all() and wasted.any()
    assert -wasted == approx(np.maximum(stock - demand, 0), abs=1e-9)
    assert demand.mean() == approx(20, abs=3 * demand.std() / 28**0.5)

    spread = drawn["The spread of profit"]
    (shares,), (bad,) = heights(spread).values(), lines(spread).values()
    middles = [bar.get_center()[0] for bar in spread.patches]
    assert sum(shares) == approx(1) and bad[0, 0] == approx(result["bad_month_profit"])
    half_a_bar = spread.patches[0].get_width() / 2
    assert np.dot(shares, middles) == approx(28 * result["profit_rate"], abs=half_a_bar)


def test_a_figure_has_the_units_of_the_tables_and_claims_no_more_than_its_result():
    item = EXAMPLE_2.replace(beta=2)
    result = po.solve(po.Item(**item.to_dict(), time_unit="week"), max_boxes=0)
    assert po.plot_cycle(item, result).axes[0].get_xlabel() == "Time (weeks)"
    axes = po.plot_profit_surface(item, result).axes[0]
    assert axes.get_xlabel() == "Stock-out time t1 (weeks)"
    assert lines(axes)["Best found"][0] == approx([result.stockout_time, result.price])
