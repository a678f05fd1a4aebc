"""The planner of equal cycles: its methods, its proof and the grading of answers."""
