"""The oracles: independent sources of true answers. Nothing in this package imports nkge."""
