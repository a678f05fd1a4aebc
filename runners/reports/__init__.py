"""Plots and HTML pages. They solve what they show, so they stand above the planners."""
