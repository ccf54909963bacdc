"""Measurements of a solver from its output: orders, limits, dispersion and the energy's trend."""
