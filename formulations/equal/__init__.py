"""Equal cycles: the Pyomo NLP and MINLP, and the paper's algorithm."""
