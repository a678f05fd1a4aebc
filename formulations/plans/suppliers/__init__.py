"""One delivery for a supplier's items: a base interval, and each item's multiple of it."""
