"""Benchmarks of the daily model. Run alone, it prices ways of ordering against the optimum."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from baselines import plain_simulation
from exact_rules import exact_profit
from timing import Finding, command, race

from perishopt import restock
from perishopt.formulations.shop.daily.exact import Process
from perishopt.formulations.shop.daily.kernels import MEASURES, run
from perishopt.formulations.shop.daily.policies import Rule
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import draw_noise, judge, profit_of
from perishopt.formulations.shop.daily.tuning import tune
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.shop.orders.planning import DailyOptions
from perishopt.runners.shop.orders.shops import Shops
from perishopt.runners.studies.families import family

_ITEM = {
    "current_price": 4, "current_demand": 20, "demand_cv": 0.4, "unit_cost": 2, "order_cost": 0,
    "holding_cost": 0.02, "waste_cost": 0.1, "shelf_life": 4, "lead_time": 1,
}  # fmt: skip


def _shops(items: pd.DataFrame) -> Shops:
    return Shops(as_catalogue(items, "day", daily=True), DailyOptions(), False)


def _base_stock(level: float) -> Rule:
    return Rule(np.full(7, level), np.full(7, np.inf), 0.0, 1.0, 1.0)


def simulator() -> Iterator[Finding]:
    shop, rule, random = (
        _shops(pd.DataFrame([_ITEM])).shop(0),
        _base_stock(50),
        np.random.default_rng(0),
    )
    lanes, days = 128, 7000

    def ours(alike: bool) -> float:
        stock, clock = np.zeros((shop.slots, lanes)), np.zeros(lanes, np.intp)
        noise, totals = (
            draw_noise(shop, random, days, 1 if alike else lanes),
            np.zeros((1, MEASURES, lanes)),
        )
        run(shop, rule.orders(lanes, days), stock, clock, 0, noise, random, alike, totals)
        return profit_of(shop, totals).mean() / days

    ours(True)
    (plain, profit), *timed = race(
        partial(plain_simulation, _ITEM, 50, 100_000),
        partial(ours, True),
        partial(ours, False),
        rounds=9,
    )
    assert math.isclose(profit, judge(shop, rule, 0).profit, rel_tol=0.01)
    for use, (seconds, _) in zip(("tuning", "judging"), timed, strict=True):
        each, theirs = seconds / (lanes * days), plain / 100_000
        label = f"Speed of the simulator, as in {use} / a plain Python loop"
        yield (
            label,
            f"{each * 1e9:.1f} and {theirs * 1e9:,.0f} ns an item-day",
            theirs / each,
            100,
            math.inf,
        )


def _grocery(folder: Path, count: int) -> list[str | Path]:
    """The arguments that order for the grocery family, given daily fields and some stock."""
    random, items = np.random.default_rng(0), family("grocery", count)
    items = items.assign(
        shelf_life=random.integers(3, 11, count) / 365,
        lead_time=random.integers(0, 3, count),
        pack_size=random.choice([1, 6, 12], count),
        demand_cv=random.uniform(0.2, 0.7, count),
        demand_sat=1.5,
    )
    stock = pd.DataFrame({"name": items["name"], "quantity": items["a"] // 1000})
    files = folder / f"items{count}.csv", folder / f"stock{count}.csv"
    items.to_csv(files[0], index=False)
    stock.assign(arrival_date="2027-02-28").to_csv(files[1], index=False)
    return ["order", files[0], "--stock", files[1], "--date", "2027-03-01", "-o", folder / "o.csv"]


def ordering() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        family("grocery", 200).to_csv(folder / "nlp.csv", index=False)
        command(*_grocery(folder, 5))  # the first run compiles
        (few, small), (many, large), (nlp, _) = race(
            *(partial(command, *_grocery(folder, count)) for count in (100, 1000)),
            partial(
                command, "solve", folder / "nlp.csv", "--method", "nlp", "-o", folder / "p.csv"
            ),
            rounds=1,
        )
    label = "`order` for 1,000 grocery items"
    yield f"{label} / `solve --method nlp` for 200", f"{many:.1f} s, {nlp:.1f} s", many / nlp, 0, 1
    yield f"{label} / for 100", f"{many:.1f} s, {few:.1f} s", many / few, 0, 12
    yield (
        f"{label} / for 100, peak memory",
        f"{large:.2f} GB, {small:.2f} GB",
        large / small,
        0,
        1.2,
    )


def forecasting() -> Iterator[Finding]:
    random, dates = np.random.default_rng(0), pd.date_range("2026-01-01", periods=500)
    with tempfile.TemporaryDirectory() as name:
        lines = []
        for count in (200, 2000):
            rows = pd.MultiIndex.from_product([dates, range(count)], names=["date", "item"])
            price = random.uniform(2, 3, len(rows)).round(2)
            sales = pd.DataFrame({"price": price, "units": 1 + random.poisson(60 / price)}, rows)
            sales.to_csv(path := Path(name) / f"{count}.csv")
            columns = ["--item=item", "--date=date", "--price=price", "--quantity=units"]
            lines.append(
                partial(command, "forecast", path, *columns, "-o", path.with_stem("items"))
            )
        (few, _), (many, memory) = race(*lines)
    detail = f"{many:.1f} s and {memory:.2f} GB, {few:.1f} s"
    yield "`forecast`: 1,000,000 rows of sales / 100,000", detail, many / few, 0, 12


def _best_base_stock(shop: Shop) -> float:
    """One level for the stock and all that is on order, whatever its age."""
    profits, level = [], 1
    while len(profits) < 4 or np.argmax(profits) > len(profits) - 4 or max(profits) <= 0:
        process = Process(shop, shop.pack * np.ceil(level / shop.pack))
        short = np.maximum(level - sum(axis[..., 0] for axis in process.grid[:-1]), 0)
        order = np.floor(short / shop.pack + 0.5) * shop.pack
        days = shop.order_days[: process.phases[0]]
        profits.append(process.profit(np.multiply.outer(days, order[None])))
        level += 1
    return max(profits)


def main() -> None:
    items = pd.read_csv(Path(__file__).parent.parent / "tests/data/daily_optima.csv")
    shops = [_shops(items).shop(row) for row in range(len(items))]
    profits = {
        "`--method rule`": [exact_profit(shop, tune(shop, 0)) for shop in shops],
        "The best base stock": [_best_base_stock(shop) for shop in shops],
        "The paper's fixed plan": restock(items)["fixed_plan_profit_rate"],
    }
    for name, values in profits.items():
        gaps = 1 - values / items["best_profit"]
        by_kind = gaps.groupby(items["name"].str[:4], sort=False).mean()
        print(f"| {name} |", *(f"{gap:.2%} |" for gap in (*by_kind, gaps.mean(), gaps.max())))


if __name__ == "__main__":
    main()
