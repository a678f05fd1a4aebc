"""What the user gives: the fields, one item, a catalogue, and their rules."""
