"""Drawn calls of `solve`, against the plain model: all that it returns, warns of and raises."""

from nkge_verify.checks.draws import plan
from nkge_verify.checks.draws.holding import hold, in_batches
from nkge_verify.checks.draws.regimes import REGIMES
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing
from nkge_verify.oracles import model


@claim("model")
@cases(
    method=model.METHODS,
    regime=REGIMES,
    keep=lambda c: c.regime in plan.regimes(c.method),
    **in_batches(draws=lambda c: plan.calls(c.method, c.regime, c.batch)),
)
def test_drawn_calls(
    method: str, regime: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.calls(method, regime, batch))


@claim("model")
@cases(
    method=model.METHODS,
    forcing=plan.FORCINGS,
    **in_batches(costly=True, draws=lambda c: plan.slabbed(c.method, c.forcing, c.batch)),
)
def test_drawn_calls_on_large_grids(
    method: str, forcing: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.slabbed(method, forcing, batch))


@claim("model")
@cases(
    method=model.METHODS,
    grid=plan.TILINGS,
    keep=lambda c: c.grid in plan.tilings(c.method),
    **in_batches(costly=True, draws=lambda c: plan.tiled(c.method, c.grid, c.batch)),
)
def test_tiled_calls(
    method: str, grid: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.tiled(method, grid, batch))


@claim("model")
@cases(
    method=model.SCHEMES,
    trouble=plan.TROUBLES.values(),
    keep=lambda c: c.batch != "first" or c.trouble == plan.TROUBLES[c.method],
    **in_batches(costly=True),
)
def test_trouble_partway_along_a_long_line(
    method: str, trouble: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.patches(method, trouble, batch))


@claim("model")
@cases(method=model.SCHEMES, **in_batches(0.1, costly=True))
def test_activity_in_one_slab(method: str, batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.bands(method, batch))


@claim("model")
@cases(method=model.METHODS)
def test_calls_at_the_edge_of_what_is_allowed(
    method: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.edge_calls(method))


@claim("model")
@cases(**in_batches(0.1))
def test_kept_levels_of_long_runs(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.long_levels(batch))


@claim("model")
@cases(**in_batches(0.1))
def test_one_level_past_the_limit_warns(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.lone_spikes(batch))
