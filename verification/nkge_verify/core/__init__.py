"""The lowest layer: markers, the recorder, tolerances, processes and stored files."""

#: A tier says how much a run checks. Each tier includes those before it.
TIERS = ("quick", "standard", "full")


def tiers_up_to(tier: str) -> tuple[str, ...]:
    """The tiers whose checks a run of this tier includes."""
    return TIERS[: TIERS.index(tier) + 1]
