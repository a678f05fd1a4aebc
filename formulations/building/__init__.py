"""The parts from which the Pyomo models are built."""
