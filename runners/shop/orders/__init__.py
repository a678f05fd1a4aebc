"""The planner of daily orders."""
