"""Bad input, one argument at a time, just past each documented limit."""

import itertools
import math

from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import reference as model

#: An argument of Problem, and its bad values. `one(value)` is an array with that at one point.
PROBLEM = {
    "eps": "0 | -0.5 | 1 + 1e-9 | np.nan | '0.5' | True | 0.5j",
    "p": "0 | -1 | 2.5 | 2.0 | True | 1001",
    "form": "'small_data' | 'Weak' | None",
    "nonlinearity": "np.nan | -np.inf | 1j | '1'",
    "domain": "[*box[1:], (1, 1)] | [*box[1:], (1, 0)] | [*box[1:], (0, np.inf)] | [*box[1:], (0, 1e-61)]"
    " | [*box[1:], (0, 1e61)] | [*box[1:], (0, 1, 2)] | [(0, 1)] * 4 | 3",
    "forcing": "1 | one(1) | lambda: 0",
    "gamma": "lambda: 0",
}
#: Each is given as every kind of data, both as it is and as a function's value.
DATA = (
    "one(np.nan) | one(-np.inf) | np.inf | one(1j) | 1j | np.ones(np.add(shape, 1)) | one(1)[..., :1]"
    " | one(1)[None] | np.ones(shape[1:] or 1) | np.ma.masked_equal(one(2), 2) | 'cos(x)' | None"
)
SOLVE = {
    "t_end": "0 | -1 | np.inf | np.nan | 1e-61 | 2e11 | '1'",
    "tau": "0 | -0.1 | np.nan | np.inf | 2e-13 | None",
    "points": "1 | 0 | 8.0 | True | (*shape, 4) | (*shape[1:], 1) | 10**13",
    "method": "'Implicit' | 'leapfrog' | None",
    "laplacian": "'spectral' | ''",
    "start": "'euler' | ''",
    "backend": "'compiled' | None",
    "workers": "0 | 1.5",
    "t_eval": "[-1e-9] | [0, 0.3 + 1e-9] | [0, np.nan] | [0, 0.21, 0.2] | [] | [[0, 0.3]]"
    " | [0, [0.1]] | ['0.1'] | [1j] | [True] | [0, np.inf] | [0.1, 0.3, 0.3, 0.2]",
}
FUNCTIONS = [
    "nkge.solve(good, 0.3, shape, 0.1, 'ewi', laplacian='compact')",
    "nkge.solve(good, 0.3, shape, 0.1, 'splitting', start='taylor')",
    "nkge.solve(nkge.Problem(0, 0, box, phi_laplacian=one(np.nan)), 0.3, shape, 0.1, start='taylor')",
    "nkge.solve(good, 3, shape, 0.1, t_eval=np.array([2, 1], np.uint8))",
    # Eight terabytes of kept levels, on a grid that is small by itself
    "nkge.solve(nkge.Problem(0, 0, (0, 1)), 1, 2**18, 1, t_eval=np.zeros(2**22), progress=stop)",
    "nkge.solve((0, 0, box), 0.3, shape, 0.1)",
    "nkge.solve(nkge.Problem(np.ones((4, 6)), 0, [(0, 6)] * 2), 0.3, (6, 4), 0.1)",
    "nkge.Problem(0, 0, box, 1e-31, 2, form='oscillatory')",
    "nkge.Problem(0, 0, box, 1e-61, 2, form='small-data')",
    "nkge.operators.l2_norm(one(1j), 1)",
    "nkge.operators.l2_norm([], 1)",
    "nkge.operators.max_norm(1.0)",
    "nkge.operators.h1_norm(one(2), 0)",
    "nkge.operators.forward_difference(one(2), -1)",
    "nkge.operators.forward_difference(one(2), [1] * (len(shape) + 1))",
    "nkge.operators.laplacian(one(2), 1, 'fourth')",
    "nkge.operators.inner(one(2), one(2)[..., :1], 1)",
    "nkge.discrete_energy(good, one(2), one(2)[..., :1], 0.1)",
    "nkge.discrete_energy(good, one(2), one(2), 0)",
    "nkge.discrete_energy(good, one(2), one(2), 0.1, 'spectral')",
    "nkge.stability_limit(good, 1, 'ewi')",
    "nkge.stability_limit(good, np.nan)",
    "nkge.amplification_factors(good, points=shape, tau=-1)",
    "nkge.amplification_factors(good, points=shape, tau=1, sigma=np.inf)",
    "nkge.amplification_factors(good, points=shape, tau=1, laplacian='spectral')",
]
#: These take NaN, and must not hide it.
OF_NAN = [
    *(f"operators.{name}(u)" for name in ("max_norm", "average", "inverse_average")),
    *(f"operators.{name}_norm(u, 1)" for name in ("l2", "star", "h1")),
    "operators.inner(v, u, 1)",
    "operators.laplacian(u, 1)",
    "operators.second_difference(u, 1)",
    "discrete_energy(nkge.Problem(0, 0, box), v, u, 1)",
]
#: As a pool of processes returns an error.
HANDED_OVER = """\
import pickle
try:
    nkge.solve(nkge.Problem(-3, 0, (0, 1), p=1), 9, 4, 0.25, "implicit")
except nkge.SolverError as error:
    first, again = error, pickle.loads(pickle.dumps(error))
"""


def draw_refusals(pick: Pick) -> list[Trial]:
    shape = pick.one_of([(20,), (6, 4), (3, 4, 5)])
    size = math.prod(shape)
    place = pick.one_of([0, size - 1, 2])
    head = (
        f"shape, box = {shape}, {[(0, 6)] * len(shape)}\n"
        "stop = lambda *steps: 1 / 0\n"
        f"one = lambda value: np.where(np.arange({size}) == {place}, value, 1).reshape(shape)\n"
    )
    problem = {"phi": "0.5", "gamma": "0", "domain": "box"}
    options = {
        "t_end": "0.3",
        "points": "shape",
        "tau": "0.1",
        "method": repr(pick.one_of(model.METHODS)),
    }
    options["progress"] = "stop"  # No step may be taken.

    def call(problem: dict[str, str], options: dict[str, str]) -> str:
        own, other = (", ".join(map("=".join, each.items())) for each in (problem, options))
        return f"nkge.solve(nkge.Problem({own}), {other})"

    calls = [
        call(problem | {k: bad}, options)
        for k, text in PROBLEM.items()
        for bad in text.split(" | ")
    ]
    calls += [
        call(problem, options | {k: bad}) for k, text in SOLVE.items() for bad in text.split(" | ")
    ]
    schemes = options | {"method": repr(pick.one_of(model.SCHEMES)), "start": "'taylor'"}
    for bad in DATA.split(" | "):
        name = pick.one_of(["phi", "gamma", "phi_laplacian"] if bad != "None" else ["phi", "gamma"])
        own = schemes if name == "phi_laplacian" else options
        calls += [call(problem | {name: each}, own) for each in (bad, f"lambda *x: {bad}")]
        calls.append(call(problem | {"forcing": f"lambda *x: {bad}"}, options))
    for scale in (1e-30, 1e30):  # No slack may be absolute.
        timed = options | {"t_end": f"{3 * scale}", "tau": f"{scale}"}
        for times in ([0, 3 + 1e-9], [-1e-9], [2, 2 - 1e-9]):
            calls.append(call(problem, timed | {"t_eval": f"{scale} * np.array({times})"}))
    unstopped = {name: text for name, text in options.items() if name != "progress"}
    for bad in DATA.split(" | ")[3:]:  # A forcing may turn bad at any time.
        calls.append(
            call(problem | {"forcing": f"lambda *x: {bad} if x[-1] > 0.1 else 0"}, unstopped)
        )
    calls += [f"good = nkge.Problem(0, 0, box)\n{line}" for line in FUNCTIONS]
    trials = [Trial(f"{head}{line}\n", (), raises=("ValueError", "TypeError")) for line in calls]
    # The data is finite, but its force or its energy is not. No such number may be returned.
    for method in model.METHODS:
        data = {pick.one_of(["phi", "gamma"]): pick.one_of(["one(1e200)", "1e110", "-1e308"])}
        kept = pick.one_of(["None", "[0.3]"])
        line = call(problem | data, unstopped | {"method": repr(method), "t_eval": kept})
        trials.append(Trial(f"{head}{line}\n", (), raises=("SolverError",)))
    for method, points in itertools.product(model.METHODS, [5, 17, (3, 4)]):  # Only the energy
        vast = f"nkge.Problem(1e130, 0, [(0, 1e60)] * np.size({points}), p=1, nonlinearity=0)"
        line = (
            f"nkge.solve({vast}, 0.2, {points}, 0.1, {method!r}, t_eval=[{pick.one_of([0, 0.2])}])"
        )
        trials.append(Trial(f"{line}\n", (), raises=("SolverError",)))
    whole = Watch(
        "(again.time, again.residual, again.args) == (first.time, first.residual, first.args)",
        "True",
    )
    spread = tuple(Watch(f"bool(np.isnan(nkge.{text}).any())", "True") for text in OF_NAN)
    return [
        *trials,
        Trial(HANDED_OVER, (whole,), "pass"),
        Trial(f"{head}u, v = one(np.nan), one(2)\n", spread, "pass"),
    ]
