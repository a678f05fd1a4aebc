"""Searches on NumPy arrays that need no solver."""
