"""The subjects, or solvers under test: an nkge method, a user's function or a user's program.

All of them answer the same `Call`.
"""
