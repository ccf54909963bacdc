"""A convergence study of the user's own problem. `command.main` runs it."""
