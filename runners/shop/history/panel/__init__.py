"""Sales on a calendar: a cell for each period and item, without stray dates or closed days."""
