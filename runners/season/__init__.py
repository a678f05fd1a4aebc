"""The planner of seasons."""
