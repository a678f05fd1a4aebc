"""A variant of the model. Run it with: perishopt solve items.csv --variant variant.py

Every part is optional. Write arithmetic, with exp, log and sqrt from pyomo.environ or numpy.
"""

from perishopt import Variant


class Packaging(Variant):
    """Better packaging slows the decay, and costs more."""

    # With their defaults. Each is a column, and works with --set and --vary.
    parameters = {"wrap_cost": 0.1, "pallet": 100}
    # With their bounds, or range(1, 9) for whole numbers. Each is a column of the results.
    decisions = {"quality": (0, 0.9)}

    def fields(self, x):
        """New values for the item's fields."""
        return {
            "deterioration_rate": x.deterioration_rate * (1 - x.quality),
            "unit_cost": x.unit_cost + x.wrap_cost * x.quality**2,
        }

    def flows(self, x):
        """More money in one cycle, valued at its start. Income is positive."""
        return {"handling": -0.02 * x.order_quantity}

    def constraints(self, x):
        return {"pallet": x.order_quantity <= x.pallet}
