"""Expression graphs, which hold formulas as data: recording, rewriting and evaluating them."""
