"""From the bytes of each file format to a table of cells."""
