"""Graphs as Pyomo expressions."""
