"""The checks. Each test file is one family; docs/extending.md shows how to add one.

The words check and family are defined in README.md under "Terms".
"""
