"""Ordering day by day under random demand."""
