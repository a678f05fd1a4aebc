"""From tables of cells to checked items, policies and stock."""
