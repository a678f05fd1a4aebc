"""The first- and second-order conditions for a local optimum, at a given policy."""
