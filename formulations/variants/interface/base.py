"""What a variant is: the parts of the model that it may change, and how it declares its own."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any, ClassVar

from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.variants.interface.path import StockPath


@dataclass(frozen=True)
class Parameter:
    """A variant's parameter, described so that files, `--set` and messages treat it like any field.

    Args:
        default: None makes it required.
        unit: such as "money per unit", "per time", "time" or "share". It lets a cell carry a unit.
        range: the least and the largest value, or "above 0", "0 or more" or "from 0 to 1".
        choices: for a parameter that is one of these words. The first is its default.
        pairs: for a list of pairs of numbers, an example such as "400: 0.72; 800: 0.68".
        like: a field whose value it has if it is not given.
    """

    default: float | None = None
    _: KW_ONLY
    unit: str = "number"
    range: tuple[float, float] | str = "any number"
    help: str = ""
    symbol: str | None = None
    aliases: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    pairs: str = ""
    like: str | None = None


class Variant:
    """A change to the model. Subclass it, and give only the parts that you need.

    Each method gets `x`, which holds the item's fields, the variants' parameters and decisions, and
    `price`, `cycle_length` and `stockout_time`. From `quantities` on it also holds
    `order_quantity`, `peak_stock`, `stock_time` and `spoiled`. Write arithmetic, with Pyomo's or
    NumPy's `exp`, `log` and `sqrt`, and NumPy's `minimum` and `maximum`.

    Keywords replace the defaults of parameters: ``Packaging(wrap_cost=0.2)``.
    """

    parameters: ClassVar[Mapping[str, float | Parameter]] = {}
    """Each with its default. It is a column, and works with --set and --vary."""
    decisions: ClassVar[Mapping[str, tuple[float | str, float | str] | range]] = {}
    """Each with its bounds, which may be names of fields, or a range of whole numbers."""
    switches: ClassVar[Sequence[str]] = ()
    """If it names parameters, the variant applies only to items that set one of them."""
    spares: ClassVar[Mapping[str, float]] = {}
    """Fields that its items need not give, each with the value that it then has."""
    minimises_cost: ClassVar[bool] = False
    """The price is then today's, the item must be stocked, and results speak of cost."""

    _least_switch: float = -math.inf
    """A switch below this leaves it off."""
    _defaults: Mapping[str, Any] = MappingProxyType({})
    _defined_at: ClassVar[tuple[str, int]] = ("", 0)

    def __init__(self, **defaults: float | str) -> None:
        self._defaults = defaults

    def __init_subclass__(cls) -> None:
        frame = sys._getframe(1)
        cls._defined_at = frame.f_code.co_filename, frame.f_lineno

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._defaults.items())
        return f"{type(self).__name__}({given})"

    def regimes(self, x: Any) -> Sequence[str]:
        """The names of the smooth pieces of a model that jumps. A plain list will do too.

        The methods below are then called once for each, as `x.regime`. A policy is in whichever
        regime earns it most, among those whose constraints it meets.
        """
        return ()

    def fields(self, x: Any) -> Mapping[str, Any]:
        """New values for numeric fields. Here `x` holds them as the variant before left them."""
        return {}

    def demand(self, x: Any) -> Any:
        """The rate of demand at `x.price`. `x.demand` is that so far."""
        return x.demand

    def price_at(self, x: Any, t: Any) -> Any:
        """The price at the time `t` since the delivery, while there is stock.

        `x.price` is that so far. After the stock-out the price is the decision `price`.
        """
        return x.price

    def demand_at(self, x: Any, t: Any) -> Any:
        """The rate of demand at the time `t`.

        `x.price` is the price then, and `x.demand` the rate so far. `x.demand_if(price)` is what
        that rate would be at another price.
        """
        return x.demand

    def decay_at(self, x: Any, t: Any) -> Any:
        """The share of the stock that spoils in a unit of time. It replaces the item's decay."""
        return x.deterioration_rate

    def holding_at(self, x: Any, t: Any) -> Any:
        """The cost of holding a unit for a unit of time. It replaces all of the item's own."""
        return x.holding_cost

    def waiting_share(self, x: Any, wait: Any) -> Any:
        """The share of customers who accept this wait. `x.share_so_far` is the item's own."""
        return x.share_so_far

    def shapes(self, x: Any) -> Shapes:
        """Shapes over time. Those that it leaves out stay as they are in `x.shapes`."""
        return Shapes()

    def path(self, x: Any) -> StockPath:
        """How the stock and the backlog move over a cycle. `x.path` is that so far."""
        path: StockPath = x.path
        return path

    def quantities(self, x: Any) -> Mapping[str, Any]:
        """New values for quantities such as `order_quantity`, or further ones for the results."""
        return {}

    def terms(self, x: Any) -> Mapping[str, Any]:
        """New values for fields of money or credit that depend on the quantities."""
        return {}

    def flows(self, x: Any) -> Mapping[str, Any]:
        """More money in one cycle, valued at its start. Income is positive."""
        return {}

    def revised_flows(self, x: Any) -> Mapping[str, Any]:
        """New values for flows that there are already. `x.flows` holds them, by name."""
        return {}

    def constraints(self, x: Any) -> Mapping[str, Any]:
        """Each a comparison, such as ``x.order_quantity <= x.pallet``, or a list of them."""
        return {}

    def faults(self, x: Any) -> Iterable[tuple[str, Any, str]]:
        """Items to refuse: a field, the rows at fault, and the rest of the sentence.

        Here `x` holds an array for each field. `x.has(name)` tells where a field was given, and
        `x.is_set(name)` where it differs from its default.
        """
        return ()

    def warnings(self, x: Any) -> Iterable[tuple[str, Any, str]]:
        """Like `faults`, for items that are solved all the same."""
        return ()


def defines(variant: Variant, part: str) -> bool:
    return getattr(type(variant), part) is not getattr(Variant, part)
