"""Questions that are answered by many solves, or from sales data."""
