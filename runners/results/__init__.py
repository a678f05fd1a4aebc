"""What a planner gives back: columns, statuses, and their words."""
