"""The defining integrals by quadrature, and brute force. Nothing here uses perishopt's maths."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def integrate(function, start, end, panels=1):
    """Gauss-Legendre quadrature. The limits may be arrays; `function` gets one more axis."""
    start, end = np.broadcast_arrays(np.asarray(start, float), np.asarray(end, float))
    unit = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
    points = start[..., None] + (end - start)[..., None] * unit
    return (end - start) * (function(points) @ np.tile(_WEIGHTS, panels)) / (2 * panels)


def demand_at(item, price):
    if not {"elasticity", "demand_intercept"} & item.to_dict().keys():
        return item.current_demand
    a, b = item.demand_intercept, item.price_sensitivity
    curves = {
        "linear": lambda: a - b * price,
        "exponential": lambda: a * math.exp(-b * price),
        "isoelastic": lambda: a * price**-b,
    }
    return curves[item.demand_curve]()


def one_cycle(item, length, price, t1, level=1.0, extra_decay=0.0):
    """The eight present values at the start of a cycle, then the stock and the order."""
    decay, theta = item.demand_decay + extra_decay, item.deterioration_rate
    delta, rate, credit = item.backlog_decay, item.net_discount_rate, item.credit_period
    nobody_waits, delta = delta == math.inf, delta if delta < math.inf else 0.0
    panels = 1 + int(((decay + abs(rate)) * length + theta * t1 + delta * (length - t1)) / 20)
    fresh, shape, own = item.fresh_period, item.deterioration_shape, item.shapes

    def over(function, start, end):
        if not fresh and shape == 1:
            return integrate(function, start, end, panels)
        # The decay has a kink where freshness ends; a cube smooths what follows it.
        kink = np.clip(fresh, start, end)
        after = integrate(
            lambda y: 3 * y**2 * function(np.asarray(kink)[..., None] + y**3),
            0,
            np.cbrt(end - kink),
            panels,
        )
        return integrate(function, start, kink, panels) + after

    def demand(t):
        factor = own.demand(t) if own.demand else 1
        return level * demand_at(item, price) * np.exp(-decay * t) * factor

    def value(t):
        return np.exp(-rate * t)

    def spoilt(t):
        age = np.maximum(t - fresh, 0)
        return own.decay(age) if own.decay else (theta * age) ** shape

    def leaves(t):
        wait = length - t
        if own.waiting or nobody_waits:
            return 1 - own.waiting(wait) if own.waiting else 1 + 0 * wait
        if item.backlog_curve == "hyperbolic":
            return delta * wait / (1 + delta * wait)
        return -np.expm1(-delta * wait)

    def stays(t):
        plain = not (own.waiting or nobody_waits) and item.backlog_curve == "exponential"
        return np.exp(-delta * (length - t)) if plain else 1 - leaves(t)

    def stock(t):
        return over(
            lambda u: demand(u) * np.exp(spoilt(u) - spoilt(np.asarray(t)[..., None])), t, t1
        )

    def backlog(t):
        return over(lambda u: demand(u) * stays(u), t1, t)

    def lost(t):
        return demand(t) * leaves(t)

    m = min(credit, t1)
    order = stock(0.0) + backlog(length)
    sales = over(lambda t: demand(t) * value(t), 0, t1) + value(length) * backlog(length)
    banked = over(lambda t: t * demand(t) * value(t), 0, m)
    banked += (credit - m) * value(t1) * over(demand, 0, t1)
    flows = [
        price * sales,
        price * item.interest_earned * banked,
        item.order_cost,
        item.unit_cost * order,
        item.holding_cost * over(lambda t: stock(t) * value(t), 0, t1),
        item.backorder_cost * over(lambda t: backlog(t) * value(t), t1, length),
        item.lost_sale_cost * over(lambda t: lost(t) * value(t), t1, length),
        item.unit_cost * item.interest_charged * over(lambda t: stock(t) * value(t), m, t1),
    ]
    return np.array(flows, float), float(stock(0.0)), float(order)


def repeats(item, cycles):
    return np.exp(-item.net_discount_rate * item.horizon * np.arange(cycles) / cycles).sum()


def flows(item, cycles, price, t1):
    return one_cycle(item, item.horizon / cycles, price, t1)[0] * repeats(item, cycles)


def net(values):
    return values[:2].sum() - values[2:].sum()


def profit(item, cycles, price, t1):
    return net(flows(item, int(cycles), price, t1))


def broken_limits(item, length, price, t1, stock, order, tolerance=1e-9):
    share = item.min_in_stock_share if item.allows_shortages else 1
    steps = price / item.price_step if item.price_step else 0
    at_most = {
        "min_price": (max(item.min_price, item.unit_cost), price),
        "max_price": (price, min(item.max_price, item.demand_intercept / item.price_sensitivity)),
        "price_step": (steps, round(steps)) if steps > round(steps) else (round(steps), steps),
        "shelf_life": (t1, min(item.shelf_life, length)),
        "min_cycle_length": (item.min_cycle_length, length),
        "max_cycle_length": (length, item.max_cycle_length),
        "min_in_stock_share": (share * length, t1),
        "max_stock": (stock, item.max_stock),
        "min_order_quantity": (item.min_order_quantity, order),
    }
    return [name for name, (low, high) in at_most.items() if low > high * (1 + tolerance)]


def best_at(item, cycles, t1):
    """The best profit over all allowed prices, minus infinity if there is none."""
    a, b = item.demand_intercept, item.price_sensitivity
    length, probe = item.horizon / cycles, a / (2 * b)
    values, stock, order = one_cycle(item, length, probe, t1)
    takings, costs = values[:2].sum() / (probe * a / 2), values[3:].sum() / (a / 2)
    low = max(item.unit_cost, item.min_price)
    if stock > 0:
        low = max(low, (a - item.max_stock * a / 2 / stock) / b)
    high = min(item.max_price, (a - item.min_order_quantity * a / 2 / max(order, 1e-200)) / b)
    if low > high:
        return -math.inf
    if item.price_step:
        first, last = math.ceil(low / item.price_step - 1e-9), high / item.price_step + 1e-9
        prices = np.arange(first, math.floor(last) + 1) * item.price_step
    else:
        prices = np.clip([(a / b + costs / max(takings, 1e-300)) / 2], low, high)
    margins = (a - b * prices) * (prices * takings - costs)
    return (margins.max(initial=-math.inf) - item.order_cost) * repeats(item, cycles)


def brute_force(item, most_cycles, points=41):
    """The best profit found on a grid of t1 for every N, refined about the three best points."""
    share = item.min_in_stock_share if item.allows_shortages else 1
    peaks = []
    for cycles in range(1, most_cycles + 1):
        length = item.horizon / cycles
        early, late = share * length, min(length, item.shelf_life)
        if length < item.min_cycle_length * (1 - 1e-12) or early > late * (1 + 1e-12):
            continue
        if length > item.max_cycle_length * (1 + 1e-12):
            continue
        grid = np.linspace(min(early, late), late, points if early < late else 1)
        values = [best_at(item, cycles, t1) for t1 in grid]
        k = int(np.argmax(values))
        peaks.append((values[k], cycles, grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]))
    best = -math.inf
    for value, cycles, left, right in sorted(peaks)[-3:]:
        best = max(best, value)
        if value > -math.inf and left < right:
            refined = minimize_scalar(
                lambda t1, cycles=cycles: -max(best_at(item, cycles, t1), -1e30),
                bounds=(left, right),
                method="bounded",
                options={"xatol": 1e-12},
            )
            best = max(best, -refined.fun)
    return best
