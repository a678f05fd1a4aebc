"""Compiled code that runs through a graph: its values at points, and its enclosures on boxes."""
