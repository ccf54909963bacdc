"""The gate: it runs the checks, tables the results, compares with the baseline and gives a verdict.

README.md defines gate, check and baseline under "Terms".
"""
