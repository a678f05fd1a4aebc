"""A bound on any program, by branch and bound on its graph."""
