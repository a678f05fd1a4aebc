"""What an item is made of: the table of fields, the demand curves and the shapes."""
