"""The daily model unit by unit, straight from its definition, and small items to try it on."""

import itertools
import math

import numpy as np
from scipy import stats

from perishopt import Item
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.shop.daily.shop import shop_of

BASE = {"current_price": 4, "current_demand": 3, "c": 1.5, "K": 0, "h": 0.02, "H": math.inf}


def daily_item(name="item", **changes):
    return Item(name, time_unit="day", **(BASE | changes))


def shop_for(**changes):
    item = daily_item(**changes)
    return shop_of(as_columns(item), item.current_price, 1.0)


def random_fields(seed, small=False):
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    return {
        "current_demand": one_of(0.7, 1.5, 2.2) if small else one_of(0.2, 3, 40, 5000),
        "shelf_life": one_of(1, 2, 3) if small else one_of(1, 2, 5, 30, None),
        "pack_size": one_of(1, 1, 2, 3) if small else one_of(0, 1, 2.5, 12),
        "lead_time": one_of(0, 1, 2),
        "K": one_of(0, 0, 1.5),
        "demand_cv": one_of(None, 0.1, 0.7),
        "fifo_share": one_of(0, 0.4, 1),
        "theta": one_of(0, 0, 0.15),
        "fresh_period": one_of(0, 1),
        "lambda": one_of(0, 0, 0.2),
        "waste_cost": one_of(0, 0.5, -0.5),
        "lost_sale_cost": one_of(None, 0.7),
        "delivery_days": one_of(None, "Mon Wed Fri"),
        "demand_sat": one_of(1, 1, 2),
        "demand_sun": one_of(1, 1, 0),
        "min_order_quantity": one_of(0, 0, 3),
        "max_stock": one_of(None, None, 6 if small else 90),
    }


def newsvendor_profits(mean, cv, price, cost):
    """Of each whole order from 0 on, for goods that last a day."""
    units = np.arange(3 * mean + 20)
    if cv:
        above = stats.gamma.sf(units + 0.5, cv**-2, scale=mean * cv**2)
    else:
        above = stats.poisson.sf(units, mean)
    return np.append(0, np.cumsum(price * above - cost))


def best_profit(item, largest):
    """By value iteration on explicit states, for Poisson demand with no weekdays or fading."""
    life, lead, share = int(item.shelf_life), int(item.lead_time), item.fifo_share
    spoils = 1 - math.exp(-item.deterioration_rate)
    demands = stats.poisson.pmf(range(16), item.current_demand)

    def day(arrived):
        excess = min(max(sum(arrived) - item.max_stock, 0), arrived[-1])
        shelf = (*arrived[:-1], int(arrived[-1] - excess))
        for demand, odds in enumerate(demands / demands.sum()):
            for oldest in range(demand + 1):
                units = [age for age, count in enumerate(shelf) for _ in range(count)][oldest:]
                units = units[: max(len(units) - demand + oldest, 0)]
                sold, kept = sum(shelf) - len(units), [units.count(k) for k in range(1, life)]
                chance = odds * stats.binom.pmf(oldest, demand, share)
                for left in itertools.product(*(range(count + 1) for count in kept)):
                    ways = zip(kept, left, strict=True)
                    luck = math.prod(
                        math.comb(n, k) * (1 - spoils) ** k * spoils ** (n - k) for n, k in ways
                    )
                    profit = item.current_price * sold - item.lost_sale_cost * (demand - sold)
                    profit -= item.holding_cost * sum(kept) + item.waste_cost * (
                        len(units) - sum(left) + excess
                    )
                    yield chance * luck, profit, left

    amounts = range(largest + 1)
    states = list(itertools.product(amounts, repeat=life + lead - 1))
    days = {shelf: list(day(shelf)) for shelf in itertools.product(amounts, repeat=life)}
    place = {state: k for k, state in enumerate(states)}
    moves = np.zeros((len(states), largest + 1, len(states)))
    rewards = np.zeros(moves.shape[:2])
    for state, order in itertools.product(states, amounts):
        slots = (*state, order)
        rewards[place[state], order] = -item.unit_cost * order - item.order_cost * (order > 0)
        for chance, profit, left in days[slots[:life]]:
            moves[place[state], order, place[left + slots[life:]]] += chance
            rewards[place[state], order] += chance * profit
    values = np.zeros(len(states))
    for _ in range(600):
        change = (rewards + moves @ values).max(axis=1) - values
        values += change / 2
    return change[0]
