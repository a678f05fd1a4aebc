"""The built-in variants, in the order in which they apply."""

from perishopt.formulations.variants.ageing import DemandProfile, ValueDecay
from perishopt.formulations.variants.backlog_share import BacklogShare
from perishopt.formulations.variants.carbon import Carbon
from perishopt.formulations.variants.credit_threshold import CreditThreshold
from perishopt.formulations.variants.customer_credit import CustomerCredit
from perishopt.formulations.variants.defects import Defects
from perishopt.formulations.variants.holding import GrowingHolding, HoldingRate
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.least_cost import LeastCost
from perishopt.formulations.variants.markdowns import MARKDOWNS
from perishopt.formulations.variants.prepayment import Prepayment
from perishopt.formulations.variants.preservation import Preservation
from perishopt.formulations.variants.price_breaks import PriceBreaks
from perishopt.formulations.variants.production import Production
from perishopt.formulations.variants.spoilage_cost import SpoilageCost
from perishopt.formulations.variants.stock_effect import StockEffect
from perishopt.formulations.variants.two_warehouses import TwoWarehouses

IN_ORDER: tuple[Variant, ...] = (
    *MARKDOWNS,
    ValueDecay(),
    DemandProfile(),
    BacklogShare(),
    SpoilageCost(),
    HoldingRate(),
    GrowingHolding(),
    StockEffect(),
    Production(),
    TwoWarehouses(),
    CustomerCredit(),
    CreditThreshold(),
    Prepayment(),  # shares out the interest of the rule above
    PriceBreaks(),
    Preservation(),
    Defects(),
    Carbon(),  # counts the defective units too
    LeastCost(),  # earns interest on the cost after the breaks
)
