"""A closed-form price, pruning and a proof in bulk, for cycles that earn d(s) (s A - B) - K."""
