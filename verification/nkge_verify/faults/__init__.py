"""Measure how much the gate catches, by running its quick tier on copies of the solver with bugs.

README.md defines gate, tier, check, family and baseline under "Terms".
"""
