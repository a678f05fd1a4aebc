"""What the user gives: the fields, one item, a catalogue in columns, and their rules."""
