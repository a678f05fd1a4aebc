"""Names and defaults that the command line needs before anything heavy is imported."""

DAILY_METHODS = ("auto", "rule", "exact")
REFORMULATIONS = ("bigm", "hull")
MOST_ITEMS_FOR_PYOMO = 20
DEFAULT_TIME_LIMIT = 60.0

DAYS_IN = {"year": 365.0, "month": 365.0 / 12, "week": 7.0, "day": 1.0}
FAMILIES = ("paper-like", "long-credit", "grocery", "singular")
ALL_FAMILIES = (*FAMILIES, "wider")
DEFAULT_BOXES = 200_000
"""For the general prover, on one item."""
MOST_ITEMS_FOR_FULL_PROOFS, FEW_BOXES = 200, 2_000
"""With more items than this for the general prover, each gets only so many by default."""
