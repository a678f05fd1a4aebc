"""A rule's profit by value iteration, free of a simulation's noise. The tests use it too."""

import numpy as np

from perishopt.formulations.shop.daily.exact import Process
from perishopt.formulations.shop.daily.kernels import follow_rules
from perishopt.formulations.shop.daily.policies import Rule
from perishopt.formulations.shop.daily.shop import Shop


def exact_profit(shop: Shop, rule: Rule) -> float:
    process = Process(shop, shop.pack * np.ceil(rule.levels.max() / shop.pack))
    states = np.broadcast_arrays(*(axis[..., 0] for axis in process.grid))
    table = np.zeros((*process.phases, *states[0].shape))
    for weekday in np.flatnonzero(shop.order_days[: len(table)]).tolist():
        stock = np.array(states).reshape(len(states), -1)
        lanes = stock.shape[1]
        follow_rules(shop, rule.orders(lanes, 1).rules, stock, weekday, np.empty((3, lanes)))
        table[weekday] = stock[-1].reshape(states[0].shape)
    return process.profit(table)
