"""A model as mathematics, printed from the graph that is solved."""
