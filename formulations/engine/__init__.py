"""What computes: graphs, integrals, local search, the provers, and translation to Pyomo."""
