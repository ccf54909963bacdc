"""Good input that is easily taken for bad or for none: values at a limit, zeros, and unusual types."""

from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import reference as model

HEAD = """\
import fractions, functools, warnings
warnings.filterwarnings("ignore", "phi|gamma|.*divide")
x = np.arange({points}) * 2 * pi / {points}
def scribble(x, *t):
    "It may be refused its arguments, but must not spoil them for others."
    try:
        x *= 2
    except ValueError:
        x = 2 * x
    return cos(x)
"""
PLAIN = {"phi": "cos", "gamma": "sin", "domain": "(0, 2 * pi)"}
#: Arguments of Problem, and of solve.
EDGES: list[tuple[dict[str, str], dict[str, str]]] = [
    ({"phi": "0", "gamma": "0"}, {}),
    ({"phi": "x > 2", "gamma": "lambda x: x < 2", "forcing": "lambda x, t: x > 9 * t"}, {}),
    ({"phi": "lambda x: x", "gamma": "lambda x: x", "eps": "0.1"}, {}),
    ({"phi": "np.array(0.5)", "gamma": "lambda x: [*sin(x)]"}, {}),
    ({"phi": "np.ma.array(cos(x))", "gamma": "functools.partial(np.multiply, 0.1)"}, {}),
    ({"phi": "cos(x).astype(np.float16)", "gamma": "range(len(x))", "eps": "0.1"}, {}),
    ({"p": "1000", "phi": "lambda x: 0.995 * cos(x)", "gamma": "0"}, {}),
    ({"eps": "fractions.Fraction(1, 2)", "nonlinearity": "0", "forcing": "lambda x, t: 1"}, {}),
    ({"phi": "0.5", "gamma": "1", "domain": "(0, 1e60)"}, {"points": "2"}),
    ({}, {"t_eval": "0"}),
    ({}, {"t_eval": "[0, 0]"}),
    ({}, {"t_eval": "[3 * 0.1]"}),  # One rounding past t_end
    ({}, {"t_end": "2", "t_eval": "range(3)", "tau": "0.25"}),
    ({}, {"tau": "7"}),
]
OF_SCHEMES: list[tuple[dict[str, str], dict[str, str]]] = [
    ({"phi_laplacian": "0"}, {"start": "'taylor'"}),
    ({"phi_laplacian": "0 * x", "form": "'oscillatory'"}, {"laplacian": "None", "start": "None"}),
]


def draw_edges(pick: Pick, method: str) -> list[Trial]:
    def script(problem: dict[str, str], options: dict[str, str]) -> str:
        plain = {"t_end": "0.3", "points": "len(x)", "tau": "0.1", "method": repr(method)}
        both = PLAIN | problem, plain | options
        own, other = (", ".join(map("=".join, each.items())) for each in both)
        return f"{head}solution = nkge.solve(nkge.Problem({own}), {other})\n"

    head = HEAD.format(points=pick.one_of([17, 20]))
    watches = (
        *(Watch(f"solution.{n}", by_level=True) for n in ("t", "u", "energy")),
        Watch("solution.x"),
    )
    edges = EDGES + OF_SCHEMES * (method in model.SCHEMES)
    scribbled, unspoilt = (
        script({"phi": f, "forcing": f}, {}) for f in ("scribble", "lambda x, *t: cos(2 * x)")
    )
    return [*(Trial(script(*edge), watches) for edge in edges), Trial(scribbled, watches, unspoilt)]
