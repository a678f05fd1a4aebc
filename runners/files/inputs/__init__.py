"""From tables to checked items, policies and sales."""
