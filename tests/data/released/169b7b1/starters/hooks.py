"""A user's variants, which between them use every part of the interface. All are synthetic."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from perishopt import Parameter, Shapes, StockPath, Variant


class ThroughTheStore(StockPath):
    def peak(self):
        return super().peak() + self.shortage(0.0).backlog


class Everything(Variant):
    parameters = {
        "lorry_cost": Parameter(6, unit="money", range="0 or more", symbol="Kl", help="A lorry"),
        "van_load": Parameter(90, unit="units", range=(1, 1e4), aliases=("van",)),
        "coldest": 0.8,
        "wrap": Parameter(choices=("paper", "film")),
        "fees": Parameter(pairs="1: 0.5; 2: 0.1"),
        "night_cost": Parameter(unit="money per unit per time", like="holding_cost"),
        "doors": 2,
    }
    decisions = {"cold": (0, "coldest"), "adverts": range(1, 4)}
    switches = ("doors",)
    spares = {"order_cost": 50.0}

    def regimes(self, x):
        return ["van", "lorry"] if x.lorry_cost > 0 else ["lorry"]

    def fields(self, x):
        kept = {"paper": 1.0, "film": 0.9}[x.wrap]
        changes = {"deterioration_rate": x.deterioration_rate * kept * (1 - x.cold)}
        if x.regime == "lorry":
            changes["order_cost"] = x.order_cost + x.lorry_cost
        return changes

    def demand(self, x):
        return x.demand * x.adverts**0.05

    def path(self, x):
        return ThroughTheStore.like(replace(x.path, drain=0.02))

    def quantities(self, x):
        return {"pallets": x.order_quantity / 40, "first_day": x.path.sales(0.003, 0.0)}

    def terms(self, x):
        return {"unit_cost": x.unit_cost * (1 - 0.01 * pyo.log(1 + x.pallets))}

    def flows(self, x):
        return {
            "power": -0.3 * x.cold**2 * x.stock_time,
            "adverts": -4 * x.adverts * x.discounted_time,
            "fees": -sum(count * fee for count, fee in x.fees),
            "overtime": -0.02 * np.maximum(x.order_quantity - 100, 0),
            "waste": -0.05 * x.spoiled - 0.001 * x.discounted_order,
        }

    def revised_flows(self, x):
        night = x.night_cost if x.has("night_cost") else 0.0
        aged = x.path.held(0.0, x.net_discount_rate, timed=True)
        return {"holding": x.flows["holding"] - night * aged}

    def constraints(self, x):
        rules = {"shelf": [x.peak_stock > 10, x.peak_stock <= 75 * x.doors]}
        if x.regime == "van":
            rules["load"] = x.order_quantity <= x.van_load
        return rules

    def faults(self, x):
        yield "coldest", x.coldest > 1, "is above 1: give a share"

    def warnings(self, x):
        yield "doors", x.is_set("doors") & (x.doors > 9), "is more than a shop has"


class Numbers(Variant):
    """It takes its parameters for the plain numbers that they are."""

    parameters = {"steps": 3, "grade": 2, "angle": 0.5}

    def flows(self, x):
        steps = range(1, int(x.steps) + 1)
        tariff = sum(0.01 * np.maximum(x.order_quantity - 45 * k, 0) for k in steps)
        fee = {1: 0.5, 2: 1.5}.get(x.grade, 4.0) + x.steps % 2 + round(x.angle, 1)
        fee += math.exp(-x.angle) + np.sin(x.angle) + np.interp(x.grade, [0, 4], [0, 1])
        fee += max(x.grade, x.steps) + np.where(x.angle > 0.6, 1.0, 0.0) + (x.grade == 2)
        fee += isinstance(x.angle, float) + len(f"{x.angle:.2f}") + np.mean([x.angle, x.grade])
        return {"tariff": -tariff, "fee": -0.1 * fee}


class Shaped(Variant):
    decisions = {"cold": (0, 2)}

    def shapes(self, x):
        return Shapes(
            demand=lambda t: 1 + 0.2 * t,
            decay=lambda age: pyo.exp(-x.cold) * age**2,
            waiting=lambda wait: 1 / (1 + wait**2),
        )

    def flows(self, x):
        return {"power": -0.3 * x.cold}


class Rented(Variant):
    """A least cost of one's own, on the helpers of a path."""

    spares = {"unit_cost": 0.0, "horizon": math.inf, "current_price": 0.0}
    minimises_cost = True

    def path(self, x):
        return Watched.like(x.path, level=60.0)

    def quantities(self, x):
        path, half = x.path, x.stockout_time / 2
        return {
            "crowded_until": path.crowded_until(),
            "left": path.surviving(half),
            "idle": path.idle(0.0, half, 0.1, timed=True),
            "reserved": path.reserved(half),
            "received": path.received(0.1),
            "lost_to_decay": path.spoiled(0.1),
            "queue": path.backlog(x.stockout_time + path.wait / 2),
            "late": path.late_sales(0.1) - 0.5 * path.late_purchases(0.1),
            "turned_away": path.shortage(0.1).lost + path.shortage(0.1).waited,
            "in_store": sum(path.stores(half).values()),
            "stretch": path.convolve(half, -path.item.deterioration_rate, 0.0) * path.rate,
        }

    def revised_flows(self, x):
        crowded = x.stock_time - x.path.held(x.crowded_until, x.net_discount_rate)
        return {"revenue": 0.0, "holding": x.flows["holding"] - 0.1 * crowded}


@dataclass(frozen=True)
class Watched(StockPath):
    level: float = 0.0

    def crowded_until(self):
        time = self.time_when("crowded", lambda t: self.sooner(self.level, self.peak()) - self.stock(t))
        return self.either(self.peak() - self.level, 0.0, time)
