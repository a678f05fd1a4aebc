"""The best policy of any program, and a proof of it by branch and bound on its graph."""
