"""Results as columns, statuses, words and files."""
