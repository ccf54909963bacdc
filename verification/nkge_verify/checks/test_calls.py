"""Drawn calls of `solve`, against the plain model: all that it returns, warns of and raises."""

from nkge_verify.checks.draws import symmetries
from nkge_verify.checks.draws.holding import BATCHES, hold, in_batches
from nkge_verify.checks.draws.regimes import REGIMES, draw_call
from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.gate.settings import Drawing
from nkge_verify.oracles import model

#: Draws of the first batch. The difference schemes have more options, and get half as many again.
COUNTS = {
    "ordinary": 22,
    "lines": 14,
    "extreme": 12,
    "stiff": 8,
    "runaway": 12,
    "long": 1,
    "wide": 3,
}
#: Points in all: past the caches, where lines are cut into windows and threads begin to pay.
LARGE = {"first": (140_000, 300_000), "second": (40_000, 1_200_000), "many": (40_000, 2_500_000)}


@claim("model")
@cases(method=model.METHODS, regime=REGIMES, **in_batches())
def test_drawn_calls(
    method: str, regime: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    count = COUNTS[regime] * BATCHES[batch] * (1.5 if method in model.SCHEMES else 1)
    hold(record, drawing, lambda pick: draw_call(pick, method, REGIMES[regime]).trial(), count)


@claim("model")
@cases(method=model.METHODS, dims=[1, 2, 3], **in_batches())
def test_tiled_calls(
    method: str, dims: int, batch: str, drawing: Drawing, record: Recorder
) -> None:
    steps = {"splitting": (1, 1 + (batch != "first")), "ewi": (2, 3)}.get(method, (2, 4))
    if dims == 1 and method in model.SCHEMES:
        steps = (3, 12 if batch == "first" else 150)
    count = 6 if batch == "many" else 1
    hold(
        record,
        drawing,
        lambda pick: symmetries.tiled(pick, method, dims, LARGE[batch], steps),
        count,
    )


@claim("model")
@cases(
    method=model.SCHEMES,
    trouble=["blow-up", "stiff-step"],
    keep=lambda c: c.batch != "first" or (c.method == "implicit") == (c.trouble == "stiff-step"),
    **in_batches(),
)
def test_trouble_partway_along_a_long_line(
    method: str, trouble: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    size, hard = (135_000, 270_000 if batch == "many" else 150_000), trouble == "blow-up"
    hold(
        record,
        drawing,
        lambda pick: symmetries.patch(pick, method, size, hard),
        4 if batch == "many" else 1,
    )
