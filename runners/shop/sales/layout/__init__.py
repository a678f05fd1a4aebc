"""How a table of sales is laid out: which column is what."""
