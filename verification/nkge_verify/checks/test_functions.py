"""Drawn calls of the other public functions, against the plain model."""

from nkge_verify.checks.draws import functions
from nkge_verify.checks.draws.holding import BATCHES, hold, in_batches
from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.gate.settings import Drawing

SIZES = {"small": ((2, 300), 40), "large": ((300, 20_000), 3), "huge": ((70_000, 150_000), 1)}


@claim("model")
@cases(size=SIZES, **in_batches())
def test_drawn_operators(size: str, batch: str, drawing: Drawing, record: Recorder) -> None:
    points, count = SIZES[size]
    hold(
        record, drawing, lambda pick: functions.draw_operators(pick, points), count * BATCHES[batch]
    )


@claim("model")
@cases(**in_batches())
def test_drawn_energies(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, functions.draw_energy, 40 * BATCHES[batch])


@claim("model")
@cases(**in_batches())
def test_drawn_amplification_and_limits(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, functions.draw_stability, 50 * BATCHES[batch])
