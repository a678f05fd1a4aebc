"""Spreading work over processes or a cluster."""
