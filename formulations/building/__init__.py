"""The scaled Pyomo models that solvers get, and where in them a solver should look."""
