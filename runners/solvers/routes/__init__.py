"""The ways to a solver: in this process, as an executable, or in a helper process."""
