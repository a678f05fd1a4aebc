"""The days that are not ordinary: public holidays, and the events of a shop."""
