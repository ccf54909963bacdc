"""Two runs side by side."""

import numpy as np
import pandas as pd

from nkge_verify.gate.results import KEY, Results


def side_by_side(first: Results, second: Results) -> pd.DataFrame:
    """One row per measurement, largest difference first. ``change`` is empty where they agree."""
    columns = [*KEY, "value", "status", "allowed"]
    both = first.results[columns].merge(
        second.results[columns], "outer", on=KEY, suffixes=("_a", "_b")
    )
    # The difference between the runs, in units of the drift that the first run allows.
    relative_drift = (both.value_b - both.value_a).abs() / both.allowed_a
    tests = {
        "only in B": both.status_a.isna(),
        "only in A": both.status_b.isna(),
        "verdict": both.status_a != both.status_b,
        "moved": relative_drift > 1,
    }
    both["change"] = np.select(list(tests.values()), list(tests), "")
    rank = both.change.map({"verdict": 0, "moved": 1, "only in A": 2, "only in B": 2, "": 3})
    order = np.lexsort([-relative_drift.fillna(0), rank])
    return both.iloc[order].drop(columns=["allowed_a", "allowed_b"]).reset_index(drop=True)
