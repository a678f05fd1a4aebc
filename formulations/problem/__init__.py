"""From items to their problem: the model with their variants, traced once for each structure."""
