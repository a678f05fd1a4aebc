"""Spreadsheets: their values from calamine, and from their markup what calamine does not tell."""
