"""The lowest layer: markers, the recorder, tolerances, processes and stored files."""

TIERS = ("quick", "standard", "full")
