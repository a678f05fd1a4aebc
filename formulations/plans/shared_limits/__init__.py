"""Catalogues whose items share a capacity and a budget."""
