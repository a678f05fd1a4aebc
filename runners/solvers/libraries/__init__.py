"""What runs in the helper process."""
