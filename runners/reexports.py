"""Names from `formulations` that released programs import from `perishopt.runners`."""

from perishopt.formulations import InputError, Item, PerishoptError, SolverError

__all__ = ["InputError", "Item", "PerishoptError", "SolverError"]
