"""Integrals: closed forms by rule, and the form in which the rest go to quadrature."""
