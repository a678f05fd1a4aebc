"""Good policies of any program, by climbing from seeded starts. This proves nothing."""
