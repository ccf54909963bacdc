"""The potential V in u_tt − c²Δu + V′(u) = f: a polynomial, a formula, or a pair of functions."""
