"""Who does the work: one small interface over every solver, and other processes."""
