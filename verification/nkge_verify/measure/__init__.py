"""A subject in, numbers out: ladders, orders, dispersion and the trend of the energy."""
