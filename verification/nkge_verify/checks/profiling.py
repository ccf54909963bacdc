"""Keeps a failure to measure the profile from failing a check.

The profile is the set of figures that describe a solver and are not judged (README.md, "Terms").
"""

import contextlib
from collections.abc import Iterator

from nkge_verify.core.recorder import Recorder
from nkge_verify.subjects.contract import SolverFault


@contextlib.contextmanager
def profiling(show: Recorder, *quantities: str) -> Iterator[None]:
    """A block that measures these figures of the profile, and that the solver cannot fail.

    If the solver gives no usable answer, each figure that is still missing is shown as not
    measurable, with the reason.
    """
    try:
        yield
    except SolverFault as fault:
        shown = {figure["quantity"] for figure in show.figures}
        for quantity in quantities:
            if quantity not in shown:
                show.not_measurable(quantity, f"{fault.named_cause}: {fault}")
