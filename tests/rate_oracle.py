"""One cycle with any rates, by stepping its differential equations. It uses none of our maths."""

import itertools
import math

import numpy as np
from scipy.integrate import solve_ivp


def _stepped(slopes, start, end, state, breaks):
    inside = sorted(
        (t for t in breaks if min(start, end) < t < max(start, end)), reverse=end < start
    )
    for a, b in itertools.pairwise([start, *inside, end]):
        if a != b:
            low, high = min(a, b) + 1e-14, max(a, b) - 1e-14
            state = solve_ivp(
                lambda t, y, low=low, high=high: slopes(min(max(t, low), high), y),
                (a, b), state, "DOP853", rtol=1e-12, atol=1e-13, max_step=abs(b - a) / 40,
            ).y[:, -1]  # fmt: skip
    return state


def figures(item, result, demand=None, decay=None, holding=None, share=None, price=None, breaks=()):
    """The profit and the order. Each rate is a function of the time, and is the item's by default.

    It knows the paper's flows, stock_effect, deterioration_cost and the textbook's interest.
    """
    fields, length, t1, s = item.to_dict(), result.cycle_length, result.stockout_time, result.price
    price = price or (lambda t: s)
    demand = demand or (lambda t: usual_demand(item, s, t))
    decay = decay or (lambda t: item.deterioration_rate)
    holding = holding or (lambda t: item.holding_cost)
    share = share or (lambda wait: math.exp(-item.backlog_decay * wait))
    credit, is_textbook = item.credit_period, "interest_rule" in fields

    def value(t):
        return math.exp(-item.net_discount_rate * t)

    def in_stock(t, state):
        stock = state[0]
        sales = demand(t) + fields.get("stock_effect", 0) * stock
        takings = price(t) * sales
        banked = max(credit - t, 0) if is_textbook else t * (t < credit)
        costs = holding(t) + item.unit_cost * item.interest_charged * (t > credit)
        costs += fields.get("deterioration_cost", 0) * decay(t)
        money = (takings * (1 + item.interest_earned * banked) - costs * stock) * value(t)
        if not is_textbook:
            money += takings * item.interest_earned * max(credit - t1, 0) * value(t1)
        return [-sales - decay(t) * stock, -money]

    def short(t, state):
        waiting = demand(t) * share(length - t)
        costs = item.backorder_cost * state[0] + item.lost_sale_cost * (demand(t) - waiting)
        return [waiting, -costs * value(t)]

    stock, gain = _stepped(in_stock, t1, 0.0, [0.0, 0.0], [credit, *breaks])
    backlog, loss = _stepped(short, t1, length, [0.0, 0.0], breaks)
    late = s * backlog * value(length) * (1 + is_textbook * item.interest_earned * credit)
    earned = gain + loss + late - item.order_cost - item.unit_cost * (stock + backlog)
    span = min(item.horizon, 1e300)
    worth = 1.0 if item.is_open_ended else _discounted(item, span)
    return earned * worth / _discounted(item, length), stock + backlog


def usual_demand(item, price, t):
    return (item.demand_intercept - item.price_sensitivity * price) * np.exp(-item.demand_decay * t)


def _discounted(item, length):
    rate = item.net_discount_rate
    return -math.expm1(-rate * length) / rate if rate else length
