"""Run the checks of `nkge-verify check` on a function, within this process."""

import importlib
import inspect
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from nkge_verify.checks.conftest import ANY_SOLVER, PAPERS_SCHEMES
from nkge_verify.core.recorder import Recorder
from nkge_verify.subjects.contract import SolverFault
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.outside import OutsideSolver
from nkge_verify.subjects.subject import Subject

EXAMPLES = Path(__file__).parents[1] / "examples"
sys.path += [str(EXAMPLES), str(EXAMPLES / "gallery")]


class Here(OutsideSolver):
    def __init__(self, function):
        super().__init__(None)
        self.function = function

    def solve(self, case, shape):
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.function(case)), time.perf_counter() - began
        except SolverFault:
            raise
        except Exception as error:
            raise SolverFault("solver raised", repr(error)) from None


def checks(declared):
    for file in ANY_SOLVER + PAPERS_SCHEMES:
        module = importlib.import_module(f"nkge_verify.checks.{file.removesuffix('.py')}")
        for name, check in vars(module).items():
            if hasattr(check, "sweep"):
                axes, rows = check.sweep.for_outside(declared)
                for row in rows:
                    yield f"{name[5:]}[{row.id}]", check, dict(zip(axes, row.values, strict=True))


def examine(function, *selected, **declared):
    """The rows, and the profile, of the checks whose names hold one of the ``selected`` texts."""
    subject = Subject.of_outside(Here(function), Declaration.parse(**declared))
    rows, profile = [], []
    for name, check, values in checks(subject.declared):
        if any(text in name for text in selected) if selected else "given_error" not in name:
            record = Recorder()
            given = values | {"subject": subject, "record": record, "show": record, "seed": 0}
            try:
                check(**{key: given[key] for key in inspect.signature(check).parameters})
            except SolverFault as fault:
                failure = {"status": "fail", "cause": fault.named_cause, "detail": str(fault)}
                rows.append({"check": name, "quantity": ""} | failure)
            else:
                assert record.rows, f"{name} measured nothing"
            rows += [{"check": name} | dict(row) for row in record.rows]
            profile += map(dict, record.figures)
    assert rows, f"{selected} selects no check"
    figures = pd.DataFrame(profile, columns=["quantity", "value", "uncertainty", "note"])
    columns = ["check", "quantity", "value", "lower", "upper", "status", "cause", "detail"]
    return pd.DataFrame(rows, columns=columns), figures.set_index("quantity")


def failures(function, *selected, **declared):
    rows, _ = examine(function, *selected, **declared)
    return rows[rows.status != "pass"]
