"""What a cell or a header means: numbers, units, dates and field names."""
