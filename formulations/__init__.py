"""The mathematics: the item, its cash flows and unsolved Pyomo models.

The names here are the public interface. The modules below are not.
"""

from typing import TYPE_CHECKING

from perishopt.formulations.lazy import lazy_getattr

if TYPE_CHECKING:
    from perishopt.formulations.economics.cashflows import CashFlows as CashFlows
    from perishopt.formulations.economics.cashflows import cash_flows as cash_flows
    from perishopt.formulations.inputs.item import Item as Item
    from perishopt.formulations.models.minlp import build_minlp as build_minlp
    from perishopt.formulations.models.nlp import build_nlp as build_nlp
    from perishopt.formulations.models.shared import build_shared_model as build_shared_model

_HOMES = {
    "CashFlows": "formulations.economics.cashflows",
    "Item": "formulations.inputs.item",
    "build_minlp": "formulations.models.minlp",
    "build_nlp": "formulations.models.nlp",
    "build_shared_model": "formulations.models.shared",
    "cash_flows": "formulations.economics.cashflows",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)
