"""What the orders would have earned on a shop's own past, beside simpler ways of ordering."""
