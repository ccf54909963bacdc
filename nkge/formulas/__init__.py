"""Formulas as users type them, in case files and for a potential. Their text is never executed."""
