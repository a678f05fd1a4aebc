"""The stock file: its columns, quantities, dates and repeated counts."""
