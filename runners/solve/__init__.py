"""The planners: equal cycles with their methods and proofs, seasons and shared limits."""
