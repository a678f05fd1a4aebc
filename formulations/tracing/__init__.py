"""An item and its variants as one expression graph, which methods, models and the prover share."""
