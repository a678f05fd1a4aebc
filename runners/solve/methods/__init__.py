"""The methods that solve one item at a time."""
