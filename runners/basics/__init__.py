"""What every room may need, and that loads at once."""
