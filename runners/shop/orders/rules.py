"""The parameters of a way of ordering, in words. `cards` shows what they come to."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.words import WEEKDAYS
from perishopt.formulations.shop.daily.exact import Table
from perishopt.formulations.shop.daily.policies import Mixture, Rule
from perishopt.formulations.shop.daily.shop import Shop


def in_words(shop: Shop, policy: Rule | Table | Mixture) -> str:
    if isinstance(policy, Mixture):
        return (
            f"On {policy.share:.1%} of the order days, evenly spread (`perishopt order` knows"
            f" which): {in_words(shop, policy.generous)} On the other days:"
            f" {in_words(shop, policy.thrifty)}"
        )
    return _table(shop, policy) if isinstance(policy, Table) else _rule(shop, policy)


def _table(shop: Shop, table: Table) -> str:
    first = np.roll(table.amounts.reshape(len(table.amounts), -1)[:, 0], shop.lead)
    if not first.any():
        return "Order nothing."
    amounts = [f"{amount:.12g}" * bool(amount) for amount in np.resize(first, 7)]
    start = f"{_by_day(amounts)}, by day of arrival" if shop.has_weekdays else amounts[0]
    return (
        f"With no stock and none on order, order {start}. Otherwise `perishopt order` looks the"
        f" stock up in a table of {table.amounts.size:,} states."
    )


def _rule(shop: Shop, rule: Rule) -> str:
    if rule.never_orders:
        return "Order nothing."
    how = f" less {_percent(rule.credit)} of the usable stock" * bool(rule.credit)
    nearest = "unit" if shop.pack == 1 else f"case of {shop.pack:.12g}"
    how += f", to the nearest {nearest}" * bool(shop.pack)
    how += f" (at least {shop.least:,.12g}, and none if under half that)" * (shop.least > shop.pack)
    triggers = [f"{trigger:,.12g}" * bool(trigger < np.inf) for trigger in rule.triggers]
    if shop.has_weekdays:
        levels = [
            (f"{level:,.12g}" + f" ({text})" * bool(text)) * bool(trigger >= 0)
            for level, trigger, text in zip(rule.levels, rule.triggers, triggers, strict=True)
        ]
        sentences = [f"Order the level{how}.", f"Levels by day of arrival: {_by_day(levels)}."]
        if any("(" in level for level in levels):
            sentences.append("Order only if usable stock is at most the figure in brackets.")
    else:
        when = f"When usable stock is {triggers[0]} or less, order" if triggers[0] else "Order"
        sentences = [f"{when} {rule.levels[0]:,.12g}{how}."]
    if shop.room < np.inf:
        sentences.append(f"Order no more than it takes to fill the shelf of {shop.room:,.12g}.")
    return " ".join([*sentences, f"Usable stock is {_usable(shop, rule)}."])


def _usable(shop: Shop, rule: Rule) -> str:
    text = "what is on the shelf and in date"
    if shop.lead:
        text = (
            "what will be left and in date on arrival, of stock and earlier orders, if"
            f" {_percent(rule.pace)} of the expected demand comes first"
        )
    is_discounted = shop.expires and shop.ages > 1 and rule.last_day < 1
    return text + f"; units then on their last day count {_percent(rule.last_day)}" * is_discounted


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _by_day(texts: list[str]) -> str:
    """Each text after the weekdays that have it. An empty one is left out."""
    days: dict[str, list[str]] = {}
    for weekday, text in zip(WEEKDAYS, texts, strict=True):
        days.setdefault(text, []).append(weekday)
    return ", ".join(f"{'/'.join(names)} {text}" for text, names in days.items() if text)
