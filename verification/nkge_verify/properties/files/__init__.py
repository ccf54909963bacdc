"""Properties of case files, formulas, data files, pictures and the command `nkge solve`.

They use nkge as a user does: through `nkge.load_case`, the command and the stored files. The truth
is the same call in Python, which the other properties hold to the reference implementation.
"""
