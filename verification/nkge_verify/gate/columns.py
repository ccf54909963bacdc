"""The tables of a run, and the type of each column. docs/formats.md describes them for users.

README.md defines check, claim, family, tier, baseline and profile under "Terms".
"""

COLUMNS: dict[str, dict[str, type]] = {
    # A row for each measurement, and for each other reason to fail
    "results": {
        "claim": str,
        "check": str,
        "case": str,
        "quantity": str,  # "outcome" for a failure that has no measurement, such as a crash
        "value": float,
        "lower": float,
        "upper": float,
        "status": str,  # "pass" or "fail"
        "cause": str,  # Why it failed, in a word or two
        "detail": str,
        "baseline": float,
        "allowed": float,  # The drift from the baseline; NaN if only the bounds apply
        "family": str,
        "tier": str,
        "parameters": str,
        "seconds": float,
        "example": str,  # Python that shows the failure without the suite
        "remark": str,  # What was learnt by repeating the check alone
    },
    # The cells of the paper's error tables
    "tables": {
        "table": int,
        "row": int,
        "column": int,
        "published": float,
        "computed": float,
        "as_stated": float,
        "eps": float,
        "published_order": float,
        "diagonal": bool,
        "unexplained": bool,
    },
    # The points of the plots
    "series": {"figure": str, "check": str, "case": str, "label": str, "x": float, "y": float},
    # checks/claims/, as it stood at the run
    "claims": {
        "claim": str,
        "place": str,
        "statement": str,
        "formula": str,
        "standing": str,
        "title": str,
        "check": str,
        "quantity": str,
        "figure": str,
    },
    "corrections": {"claim": str, "printed": str, "holds": str, "check": str},
    # After `check`: figures that describe an outside solver, and are not judged
    "profile": {"quantity": str, "value": float, "uncertainty": float, "note": str},
    # After --against: how results and speed differ from the revision's, and the edits behind that
    "changes": {"call": str, "outcome": str, "distance": float, "detail": str, "example": str},
    "timings": {
        "path": str,
        "old": float,
        "new": float,
        "ratio": float,
        "low": float,
        "high": float,
        "outcome": str,
    },
    "culprits": {"failure": str, "file": str, "function": str, "hunk": str, "diff": str},
}
#: Tables that only some runs have. An empty one has no file.
OPTIONAL = ("profile", "changes", "timings", "culprits")
#: Columns that the folders of older releases lack.
ADDED = {
    "results": ("seconds", "example", "remark"),
    "claims": ("title", "check", "quantity", "figure"),
}
