"""Tables of cells, and what a cell or a header means: numbers, units, dates and fields."""
