"""Properties of case files, formulas, data files, pictures and the command `nkge solve`.

These checks use nkge as a user does: through `nkge.load_case`, the command and the stored files.
Their expected values (the "truth") come from calling `nkge.solve` on the same problem in Python. The
properties in the parent package compare that call, in turn, with the reference implementation.
"""
