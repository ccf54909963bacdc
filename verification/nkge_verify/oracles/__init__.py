"""Ground truth. Nothing in this package imports nkge."""
