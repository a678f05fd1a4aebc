"""From items to results: options, batches and the check of every answer."""
