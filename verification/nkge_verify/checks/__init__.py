"""The checks. Each file is one family; docs/extending.md shows how to add one."""
