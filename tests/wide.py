"""Items whose fields span many decades, and a brute force that shares no code with perishopt.

An item is a dict by symbol. The brute force works in rates of demand, so that it sees policies
whose price no double could tell from a/b.
"""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# Panels that shrink towards both ends follow an exponential of any steepness.
_HALF = np.concatenate([[0], 0.5 * 3.0 ** np.arange(-13, 1)])
_NEAR = (_HALF[:-1, None] + np.diff(_HALF)[:, None] * (_NODES + 1) / 2).ravel()
_SHARES = (np.diff(_HALF)[:, None] * _WEIGHTS / 2).ravel()
_FROM_START, _TO_END = np.append(_NEAR, 1 - _NEAR), np.append(1 - _NEAR, _NEAR)

_ENDS = np.geomspace(1e-9, 0.03, 9)
POSITIONS = np.unique([*_ENDS, *np.linspace(0, 1, 17), *(1 - _ENDS[4:])])
CYCLES = np.unique(np.rint([*range(1, 13), *np.geomspace(13, 1e6, 32), 1e7, 1e9, 1e12, 1e16]))


def wide_item(seed):
    random = np.random.default_rng([seed, 12])

    def size(low, high, zero=0.0):
        value = float(np.exp(random.uniform(np.log(low), np.log(high))))
        return 0.0 if random.random() < zero else value

    a, choke, horizon = size(1e-2, 1e7), size(1e-2, 1e4), size(0.05, 60)
    item = {
        "a": a, "b": a / choke, "H": horizon, "K": a * choke * horizon * size(1e-9, 0.3),
        "c": choke * size(1e-3, 1.1, 0.03), "h": choke * size(1e-3, 30, 0.05) / horizon,
        "lambda": size(1e-3, 100, 0.3) / horizon, "theta": size(1e-2, 1e3, 0.2) / horizon,
        "M": horizon * size(1e-4, 2, 0.3), "Ic": size(1e-3, 10, 0.3), "Ie": size(1e-3, 10, 0.3),
        "R": size(1e-3, 60, 0.2) * random.choice([1, -1]) / horizon,
    }  # fmt: skip
    item["c"] = item["c"] or (0.0 if item["h"] else 0.1 * choke)
    if random.random() < 0.7:
        item["delta"] = np.inf if random.random() < 0.25 else size(1e-2, 1e4, 0.15) / horizon
        item["c2"] = choke * size(1e-3, 100, 0.15) / horizon
        item["c0"] = choke * size(1e-3, 3, 0.3)
    close_to_choke = choke * (1 - size(1e-6, 1))
    limits = {
        "min_price": close_to_choke,
        "max_price": close_to_choke if random.random() < 0.4 else choke * size(1e-2, 1.5),
        "price_step": choke * size(1e-4, 0.7),
        "shelf_life": horizon * size(1e-4, 1),
        "min_cycle_length": horizon * size(1e-4, 1.1),
        "min_in_stock_share": random.uniform(0, 1),
        "max_stock": a * horizon * size(1e-8, 0.5),
        "min_order_quantity": a * horizon * size(1e-7, 0.5),
    }
    item |= {name: value for name, value in limits.items() if random.random() < 0.25}
    if "min_cycle_length" in item and random.random() < 0.3:
        item["K"] = 0.0
    return item


def _integral(function, length):
    """`function` gets the distance from the start and that to the end."""
    length = np.asarray(length, float)[..., None]
    values = function(length * _FROM_START, length * _TO_END)
    return length[..., 0] * (values @ np.tile(_SHARES, 2))


def _exp(x):
    return np.exp(np.minimum(x, 600.0))


def _accrued(rate, time):
    return np.expm1(np.minimum(rate * time, 600.0)) / rate if rate else time


def unit_flows(item, length, t1):
    """Takings for a price of 1, costs, stock and order, at a demand rate of 1."""
    decay, theta, rate, credit = (item[key] for key in ("lambda", "theta", "R", "M"))
    delta, wait, used = item.get("delta", 0.0), length - t1, np.minimum(credit, t1)
    start, end, due = t1[..., None], length[..., None], used[..., None]

    def stock(time, left):
        return _exp(-decay * time) * _accrued(theta - decay, left)

    def stays(left):
        return np.exp(-delta * left) if delta < np.inf else 0.0 * left

    def leaves(left):
        return -np.expm1(-delta * left) if delta < np.inf else 1.0

    def value(time):
        return _exp(-rate * time)

    def demand(time):
        return np.exp(-decay * time)

    backlog = _integral(lambda t, left: demand(start + t) * stays(left), wait)
    # A customer who starts to wait at t costs c2 from then until the end of the cycle.
    waited = _integral(
        lambda t, left: demand(start + t) * stays(left) * value(start + t) * _accrued(-rate, left),
        wait,
    )
    lost = _integral(lambda t, left: demand(start + t) * leaves(left) * value(start + t), wait)
    banked = _integral(lambda t, _: t * demand(t) * value(t), used)
    banked += (credit - used) * value(t1) * _accrued(-decay, t1)
    sales = _integral(lambda t, _: demand(t) * value(t), t1) + value(end[..., 0]) * backlog
    held = _integral(lambda t, left: stock(t, left) * value(t), t1)
    financed = _integral(lambda t, left: stock(due + t, left) * value(due + t), t1 - used)
    first = stock(0.0, t1)
    costs = item["c"] * (first + backlog + item["Ic"] * financed) + item["h"] * held
    costs += item.get("c2", 0.0) * waited + item.get("c0", 0.0) * lost
    return sales + item["Ie"] * banked, costs, first, first + backlog


def repeats(item, length):
    return _accrued(-item["R"], item["H"]) / _accrued(-item["R"], length)


def stockout_range(item, length):
    share = item.get("min_in_stock_share", 0.0) if "delta" in item else 1.0
    return share * length, np.minimum(length, item.get("shelf_life", np.inf))


def best_profits(item, cycles, positions=POSITIONS):
    """[N, t1]: the profit at the best price, or minus infinity where none meets the limits."""
    a, b, step = item["a"], item["b"], item.get("price_step", 0.0)
    length = np.broadcast_to(item["H"] / cycles[:, None], (len(cycles), len(positions)))
    early, late = stockout_range(item, length)
    t1 = np.minimum(early + positions * (late - early), late)
    with np.errstate(all="ignore"):
        takings, costs, stock, order = unit_flows(item, length, t1)
        # Nothing can be sold above a/b, so an item that costs more than that is priced there.
        cheapest = max(min(item["c"], a / b), item.get("min_price", 0.0))
        most = np.fmin(b * (a / b - cheapest), item.get("max_stock", np.inf) / stock)
        least = max(b * (a / b - item.get("max_price", np.inf)), 0.0)
        least = np.fmax(least, item.get("min_order_quantity", 0.0) / order)
        rates = np.clip(np.nan_to_num((a - b * costs / takings) / 2, nan=0.0), least, most)[None]
        if step:
            counts = np.floor((a - rates) / b / step) + np.array([0, 1])[:, None, None]
            rates = b * (a / b - counts * step)
        profit = (rates * ((a - rates) / b * takings - costs) - item["K"]) * repeats(item, length)
    allowed = (early <= late) & (length >= item.get("min_cycle_length", 0.0))
    return np.where(allowed & (least <= rates) & (rates <= most), profit, -np.inf).max(axis=0)
