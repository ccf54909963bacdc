"""The recorded ratios: when a new one counts as a slowdown, and how new ones join them."""

from pathlib import Path

# Every run writes its figures here. In reports/, the gate would take the file for a user's, and
# refuse to replace it with the record.
LATEST = Path(__file__).parents[2] / "build" / "benchmarks.json"
# Ratios differ by this much between quiet runs on one machine, as clocks and caches vary.
LEAST_SLACK = 0.25
# However noisy the run, losing half the speed fails.
MOST_SLACK = 0.5
SLACK_PER_NOISE = 3
SECTIONS = ("ratios", "facts", "work_precision")


def least_allowed(recorded, noise):
    slack = max(LEAST_SLACK, SLACK_PER_NOISE * max(recorded["noise"], noise))
    return recorded["speed"] * (1 - min(slack, MOST_SLACK))


def complaint(name, row, record):
    """Why this ratio fails against the record, or None if it passes."""
    recorded = record.get("ratios", {}).get(name)
    if recorded is None:
        return (
            f"{name} measured {row['shown']}, but has no recorded ratio to compare with. "
            "Record one with `nox -s bench -- --record`; -k selects a part."
        )
    if row["speed"] >= least_allowed(recorded, row["noise"]):
        return None
    return f"{name} has slowed: it measured {row['shown']}, and the record is {recorded['shown']}."


def merged(record, part):
    """The results of a part of the benchmarks, with the record's others if they are comparable.

    They are if they were measured for the same solver code on the same CPU.
    """
    same_code = record.get("code", {}).get("solver") == part["code"]["solver"]
    if not same_code or record["cpu"] != part["cpu"]:
        return part
    return part | {section: record[section] | part[section] for section in SECTIONS}


def with_peer_curves(results):
    """Add the work-precision curves of the peers, whose points are rows of the contest."""
    curves = {}
    for row in results["ratios"].values():
        if "curve" in row:
            curves.setdefault(row["curve"], []).append([row["seconds"][1], row["errors"][1]])
    ordered = {name: sorted(points) for name, points in curves.items()}
    return results | {"work_precision": results["work_precision"] | ordered}
