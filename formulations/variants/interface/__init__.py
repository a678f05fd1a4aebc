"""What a variant may declare and change, and how its mistakes are told."""
