"""What a caller relies on besides the numbers. Every drawn call also watches its inputs."""

from nkge_verify.checks.draws import history, plan
from nkge_verify.checks.draws.holding import hold, in_batches
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing
from nkge_verify.oracles import model


@claim("contracts")
@cases(
    method=model.METHODS,
    path=history.PATHS,
    **in_batches(0.1, costly=True, draws=lambda c: plan.pairs(c.method, c.path, c.batch)),
)
def test_earlier_calls_leave_no_trace(
    method: str, path: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.pairs(method, path, batch))


@claim("contracts")
@cases(**in_batches(0.1))
def test_bad_input_is_refused(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.bad_input(batch))


@claim("contracts")
@cases(**in_batches(0.05))
def test_repeated_end_points_get_a_warning(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.seams(batch))


@claim("contracts")
@cases(
    method=model.METHODS,
    **in_batches(0.2, costly=True, draws=lambda c: plan.crossings(c.method, c.batch)),
)
def test_callers_arrays_stay_as_they_were(
    method: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.crossings(method, batch))


@claim("contracts")
@cases(method=model.METHODS, **in_batches(0.05))
def test_forcing_that_is_not_finite_is_named(
    method: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.bad_forcings(method, batch))


@claim("contracts")
def test_runs_that_cannot_fit_are_refused(drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.limited("first"))
