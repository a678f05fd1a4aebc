"""The planner of catalogues under shared limits."""
