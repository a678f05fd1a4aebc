"""From files and tables to checked items and policies."""
