"""A convergence study of the user's own problem. `command.main` runs it.

docs/study.md describes a study for its users. In this package a "case" is the user's case file, and
the "case's own mesh" is the mesh that this file gives. A "grid" is the number of points along each
axis, and a "mesh" is a grid together with a number of time steps. An "outside solver" is someone
else's solver, which is studied in place of nkge.
"""
