"""What a careful user would write without perishopt. The paper's closed forms hold
only away from the singular rates."""

import math
import random
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo
from scipy.optimize import minimize_scalar

MOST_CYCLES = 30

Values = Mapping[str, float]


def takings_and_costs(v: Values, t1: Any, length: float, used: Any, exp: Callable[..., Any]) -> Any:
    """A and B of one cycle, with `used` for min(M, t1)."""
    decay, theta, delta, rate = v["lambda"], v["theta"], v["delta"], v["R"]
    fade, swell, wait = decay + rate, theta - decay, length - t1
    at_t1, at_end, at_used = exp(-fade * t1), math.exp(-fade * length), exp(-fade * used)
    swollen, discounted = exp(swell * t1), exp(-rate * t1)
    end_discount, first_wait = math.exp(-rate * length), exp(-decay * t1 - delta * wait)

    def stock_from(start: Any, faded: Any) -> Any:
        spoiling = (exp(-(theta + rate) * start) - exp(-(theta + rate) * t1)) / (theta + rate)
        return (swollen * spoiling - (faded - at_t1) / fade) / swell

    backlog = (math.exp(-decay * length) - first_wait) / (delta - decay)
    waiting = (at_end - at_t1 * exp(-delta * wait)) / (delta - fade)
    waited = (waiting - first_wait * (discounted - end_discount) / rate) / (delta - decay)
    banked = (1 - at_used * (1 + fade * used)) / fade**2
    banked += (v["M"] - used) * (discounted - at_t1) / decay
    takings = (1 - at_t1) / fade + end_discount * backlog + v["Ie"] * banked
    costs = v["c"] * ((swollen - 1) / swell + backlog + v["Ic"] * stock_from(used, at_used))
    costs += v["h"] * stock_from(0.0, 1.0) + v["c2"] * waited
    return takings, costs + v["c0"] * ((at_t1 - at_end) / fade - waiting)


def _cases(v: Values, length: float) -> list[tuple[float, float]]:
    ranges = (0.0, min(v["M"], length)), (v["M"], length)
    return [(low, high) for low, high in ranges if low < high]


def _annuity(v: Values, length: float) -> float:
    return math.expm1(-v["R"] * v["H"]) / math.expm1(-v["R"] * length)


def scalar_search(v: Values) -> float:
    """The price in closed form, and SciPy's bounded Brent on each side of M, for each N."""
    choke, best = v["a"] / v["b"], -math.inf

    def loss(t1: float, length: float) -> float:
        takings, costs = takings_and_costs(v, float(t1), length, min(v["M"], float(t1)), math.exp)
        price = min(max((choke + costs / takings) / 2, v["c"]), choke)
        return v["K"] - (v["a"] - v["b"] * price) * (price * takings - costs)

    for cycles in range(1, MOST_CYCLES + 1):
        length = v["H"] / cycles
        for bounds in _cases(v, length):
            found = minimize_scalar(loss, bounds=bounds, args=(length,), method="bounded")
            best = max(best, -found.fun * _annuity(v, length))
    return best


def plain_pyomo(v: Values, executable: str) -> float:
    """A new model for each N and credit case, each solved by a call to an executable."""
    solver, best = pyo.SolverFactory("ipopt", executable=executable), -math.inf
    for cycles in range(1, MOST_CYCLES + 1):
        length = v["H"] / cycles
        for low, high in _cases(v, length):
            model = pyo.ConcreteModel()
            model.s = pyo.Var(bounds=(v["c"], v["a"] / v["b"]), initialize=v["a"] / v["b"] / 2)
            model.t1 = pyo.Var(bounds=(low, high), initialize=(low + high) / 2)
            used = v["M"] if low >= v["M"] else model.t1
            takings, costs = takings_and_costs(v, model.t1, length, used, pyo.exp)
            margin = (v["a"] - v["b"] * model.s) * (model.s * takings - costs)
            profit = _annuity(v, length) * (margin - v["K"])
            model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
            solver.solve(model)
            best = max(best, pyo.value(model.profit))
    return best


def plain_simulation(v: Values, level: float, days: int) -> float:
    """The profit a day of ordering up to a level, with gamma demand and the oldest sold first."""
    draw, life, lead = random.Random(0), int(v["shelf_life"]), int(v["lead_time"])
    shape, stock, profit = v["demand_cv"] ** -2, [0] * (life + lead), 0.0
    for _ in range(days):
        stock[-1] = order = max(round(level - sum(stock)), 0)
        profit -= v["unit_cost"] * order + v["order_cost"] * (order > 0)
        demand = round(draw.gammavariate(shape, v["current_demand"] / shape))
        for age in range(life):
            sold = min(stock[age], demand)
            stock[age] -= sold
            demand -= sold
            profit += v["current_price"] * sold
        profit -= v["waste_cost"] * stock[0] + v["holding_cost"] * sum(stock[1:life])
        stock = [*stock[1:], 0]
    return profit / days
