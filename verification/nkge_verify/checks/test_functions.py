"""Drawn calls of the other public functions, against the plain model."""

from nkge_verify.checks.draws import plan
from nkge_verify.checks.draws.holding import hold, in_batches
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing


@claim("model")
@cases(size=plan.SIZES, **in_batches())
def test_drawn_operators(size: str, batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.operators(size, batch))


@claim("model")
@cases(**in_batches())
def test_drawn_energies(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.energies(batch))


@claim("model")
@cases(**in_batches())
def test_drawn_amplification_and_limits(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.stability(batch))
