"""A forcing that stops being finite at one point of the grid, on each code path."""

import itertools
import math
from dataclasses import replace

from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.calls import Data
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import Regime
from nkge_verify.checks.draws.trial import Trial, Watch

#: Nothing else fails first, and the run is not over before the forcing turns.
_CALM = Regime(
    steps=(5, 7),
    tau=(0.02, 0.1),
    stiffness=(1e-9, 1e-6),
    powers=(2, 1, 3),
    forced=0,
    filmed=0.3,
    backends=["auto"],
)
SHAPES = [(19,), (5,), (3, 4), (2, 3, 2)]
#: The error must blame the forcing. Its time alone may equal that of the blow-up that would follow.
CAUGHT = """\
try:
    {}
    time = cause = None
except nkge.SolverError as error:
    time, cause = error.time, "forcing" in str(error)
"""


def draw_spoilt(pick: Pick, method: str) -> list[Trial]:
    trials = []
    for shape, late in itertools.product(SHAPES, [False, True]):
        call, size = draw_call(pick, method, _CALM, shape), math.prod(shape)
        place = size - 1 if late else pick.integer(0, size - 1)
        moment = (pick.integer(0, 2) + 0.35) * call.tau
        point = f"np.arange({size}).reshape({shape}) == {place}"
        value = pick.one_of(["np.nan", "np.inf", "-np.inf"])
        forcing = Data(f"np.where(({point}) & (t > {moment:.9g}), {value}, 0)")
        *lines, last = replace(call, forcing=forcing).script().splitlines()
        script = "\n".join([*lines, CAUGHT.format(last)])
        trials.append(Trial(script, (Watch("time"), Watch("cause", "True"))))
    return trials
