"""Unsolved Pyomo models."""
