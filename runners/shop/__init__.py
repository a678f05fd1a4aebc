"""A shop's sales, stock, orders and replay. Only the command line and the reports use it."""
