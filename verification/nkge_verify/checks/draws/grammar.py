"""Drawn formulas, with as few brackets as precedence allows, and those on either side of a limit."""

import itertools
from dataclasses import dataclass

from nkge_verify.checks.draws.case_files import FOLDER, WATCHFUL, small_case
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

OR, AND, NOT, COMPARE, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)


@dataclass(frozen=True)
class Term:
    text: str
    python: str  # Of numbers x and y, with every bracket
    level: int = ATOM

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def _number(pick: Pick, depth: int) -> Term:
    """All values are small dyadic fractions, so every operation is exact and ties are frequent."""
    kind = (
        pick.one_of(
            ["atom", "sum", "sum", "product", "product", "sign", "power", "call", "where", "truth"]
        )
        if depth
        else "atom"
    )
    if kind == "atom":
        atoms = {
            "x": "x",
            "y": "y",
            "2": "2",
            "0.75": "0.75",
            "25e-2": "0.25",
            "eps": "0.5",
            "ε": "0.5",
            "p": "3",
        }
        text = pick.one_of(["x", "y", "x", "y", *atoms])
        return Term(text, atoms[text])
    if kind == "truth":
        condition = _condition(pick, depth - 1)
        return Term(f"({condition.text})", f"float({condition.python})")
    a, b = _number(pick, depth - 1), _number(pick, pick.integer(0, depth - 1))
    if kind == "sum":
        sign, python = pick.one_of([("+", "+"), ("-", "-"), ("−", "-")])
        return Term(
            f"{a.within(SUM)} {sign} {b.within(PRODUCT)}", f"({a.python} {python} {b.python})", SUM
        )
    if kind == "product":
        sign, python = pick.one_of([("*", "*"), ("×", "*"), ("/", "/"), ("%", "%")])
        if python != "*":
            divisor = pick.one_of(["2", "(-4)", "0.5"])
            b = Term(divisor, divisor)
        return Term(
            f"{a.within(PRODUCT)} {sign} {b.within(SIGN)}",
            f"({a.python} {python} {b.python})",
            PRODUCT,
        )
    if kind == "sign":
        return Term(f"-{a.within(SIGN)}", f"(-{a.python})", SIGN)
    if kind == "power":
        text, exponent = pick.one_of(
            [("^2", 2), ("**3", 3), ("²", 2), ("³", 3), ("^2^1", 2), ("^p", 3)]
        )
        return Term(a.within(ATOM) + text, f"({a.python} ** {exponent})", POWER)
    if kind == "where":
        c = _condition(pick, depth - 1)
        return Term(
            f"where({c.text}, {a.text}, {b.text})", f"({a.python} if {c.python} else {b.python})"
        )
    name, terms = (
        pick.one_of(["min", "max"]),
        [a, b, *(_number(pick, 0) for _ in range(pick.integer(0, 2)))],
    )
    texts, pythons = (
        ", ".join(getattr(term, side) for term in terms) for side in ("text", "python")
    )
    return Term(f"{pick.one_of(['', 'np.'])}{name}({texts})", f"{name}({pythons})")


def _condition(pick: Pick, depth: int) -> Term:
    kind = pick.one_of(["compare", "and", "or", "not"]) if depth else "compare"
    if kind == "compare":
        first = _number(pick, pick.integer(0, min(depth, 1)))
        text, python = first.within(SUM), first.python
        for _ in range(pick.one_of([1, 1, 1, 2, 3])):
            sign, term = pick.one_of(["<", "<=", ">", ">=", "!=", "=="]), _number(pick, 0)
            text, python = f"{text} {sign} {term.text}", f"{python} {sign} {term.python}"
        return Term(text, f"({python})", COMPARE)
    terms = [_condition(pick, depth - 1) for _ in range(1 if kind == "not" else pick.integer(2, 4))]
    python = (
        f"(not {terms[0].python})"
        if kind == "not"
        else f"({f' {kind} '.join(t.python for t in terms)})"
    )
    level, symbol = {"and": (AND, "&"), "or": (OR, "|"), "not": (NOT, "~")}[kind]
    if pick.chance(0.4):
        text = f" {symbol} ".join(f"({term.text})" for term in terms)
        return Term(f"({symbol * (kind == 'not')}{text})", python)
    text = f" {kind} ".join(term.within(level + (kind != "not")) for term in terms)
    return Term("not " * (kind == "not") + text, python, level)


def draw_formula(pick: Pick) -> Trial:
    term = _condition(pick, pick.integer(1, 2)) if pick.chance(0.3) else _number(pick, 3)
    text = term.text.replace(" ", pick.one_of([" ", " ", "  "]))
    if pick.chance(0.15):
        text = text.upper().replace("Ε", "ε")
    points = "x, y = np.mgrid[-2:3.5:0.5, -2:3.5:0.5].reshape(2, -1)\n"
    script = FOLDER + small_case(phi=f'"{text}"', dims=2) + points
    truth = f"np.array([{term.python} for x, y in zip(x.tolist(), y.tolist())], float)"
    return Trial(script, (Watch("case.problem.phi(x, y) + 0 * x", truth),), points)


#: Lines of a case file that have two readings or none, or pass a limit.
REFUSED = {
    "phi": [
        *(
            "X - x",
            "1·5",
            "max(x, 0,5)",
            "x²^3",
            "50%",
            "2(x + 1)",
            "2x",
            "x y",
            "t",
            "y",
            "sin",
            "sin(x, 1)",
        ),
        *(
            "sn(x)",
            "x^101",
            "x^-101",
            "x // 2",
            "1j",
            "x = 1",
            "1,5",
            "x[0]",
            "x and 1",
            "x > 0 & x < 1",
        ),
        *("(" * 31 + "x" + ")" * 31, "x" + " + 1" * 260, "__import__(os)", "x.real", "1e999", ""),
    ],
    "tau": ["x", "t", "1/0"],
    "p": ["2.5", "0", "1001"],
    "eps": ["2", "0"],
    "points": ["4.5", "4.001"],
}
#: What is refused by itself is refused among other terms.
SETTINGS = ["{} - cos(x)", "numpy.cos(x) *  math.pi * np.abs({})", "π² * ε ^ 2 * where(1, 2, ({}))"]
_LINES = [
    "t_eval = { count = 1 }",
    "t_eval = { count = 2.5 }",
    "t_eval = { every = 0 }",
    "t_eval = {}",
]
_LINES += [
    "t_eval = { count = 3, every = 1 }",
    "t_eval = { every = 1e-8 }",
    "TAU = 1",
    "step = 1",
    "eps = 1",
    "t_eval = { count = 10000001 }",
    "t_eval = { every = -1 }",
    "t_eval = { count = 3, start = 0.5 }",
    "[studies]",
    "[study]\nlevel = 3",
    "[SOLVE]",
    "t_eval = [true]",
]


#: Values at a limit, or beside a reading that is refused, and what phi then is at x = 2.
ALLOWED = {
    "(x / 2)^100 + (x / 2)^-100": 2,
    "(x / 2)^(100 * x)": 1,
    "(" * 30 + "x" + ")" * 30: 2,
    "x" + " + (1)" * 150: 152,
    "x" + " " * 996 + "+ 1": 3,
    "max(" + "1, " * 19 + "x)": 2,
    "max(0,5) + min(x, 0.5,5)": 5.5,
    "2·10³ + 2.5·3 + 2·x": 2011.5,
    "1e1·3 + x⁺² + x¹²": 4130,
    "7 % 4 % x + 7 %x": 2,
    "8 ÷ x ∙ 3 ⋅ ϵ": 6,
    "(x ≤ 2) + 2 * (x ≥ 3) + 4 * (x ≠ 1) + 8 * (x ≥ 2)": 13,
    "1 / 2^64 * 2^63 + 10^20 / 10^19": 10.5,
    "where(x > 3, log(x - 3), 1) + where(x, 1, 1 / (x - 2))": 2,
    "sech(400 * x) + sn(400 * x, 1) + dn(-400 * x, 1) + tanh(400 * x)": 2,
    "(max(0, sqrt(-x)) >= 0) + (min(sqrt(-x), 0) <= 0)": 0,  # NaN stays NaN.
    "1E-1 * x * 5E0\xa0+ 2.E0": 3,
    "NP.Sqrt(X * 8)\\t+\\n1": 5,
}


def allowed_cases() -> list[Trial]:
    trials = []
    for text, value in ALLOWED.items():
        watch = Watch("float(case.problem.phi(2.0))", f"{value:.1f}")
        trials.append(Trial(WATCHFUL + small_case(phi=f'"{text}"'), (watch,), "pass"))
    padded = small_case(last="#{}\nmethod = 'ewi'").replace(
        ', "utf-8"', '.format(" " * 10**6), "utf-8"'
    )
    trials.append(Trial(FOLDER + padded, (Watch("case.options['method']", "'ewi'"),), "pass"))
    # Whole numbers that a formula misses by a rounding, and constants in every place.
    numbers = {"p": '"0.3 / 0.1"', "eps": '"2^-p"', "points": '"4.35 * 100"', "t_end": '"1 / eps"'}
    numbers |= {"nonlinearity": "0", "forcing": "0.25", "phi_laplacian": "0"}
    read = {
        "case.problem.p, case.problem.eps, case.options['points']": "(3, 0.125, 435)",
        "case.problem.coefficient, case.problem.forcing(1.0, 1.0)": "(0, 0.25)",
        "case.problem.phi_laplacian is None": "False",
        "np.array(case.options['t_eval'])": "np.arange(5) * 2.0",
    }
    watches = tuple(Watch(*pair) for pair in read.items())
    for times in ('{ Count = "p + 2" }', '{ every = "1 / (4 * eps)" }'):
        trials.append(Trial(FOLDER + small_case(1, t_eval=times, **numbers), watches, "pass"))
    # Another eps reaches every formula, and the fingerprint; a title and a study do not.
    script = FOLDER + small_case(t_end='"1 / eps"', phi='"eps * x"', domain='[0, "eps"]')
    script += 'other, first = nkge.load_case(folder / "case.toml", 0.25), case\n'
    script += small_case(1, "[study]\nlevels = 3", t_end="2", phi='"EPS*X"', domain="[0, 0.5]")
    read = {
        "other.options['t_end'], other.problem.phi(2.0), other.problem.domain[1]": "(4, 0.5, 0.25)",
        "other.fingerprint == first.fingerprint": "False",
        "case.fingerprint == first.fingerprint": "True",
    }
    return [*trials, Trial(script, tuple(Watch(*pair) for pair in read.items()), "pass")]


def refused_cases() -> list[Trial]:
    cases = [small_case(**{key: f'"{bad}"'}) for key, each in REFUSED.items() for bad in each]  # type: ignore[arg-type]
    for bad, setting in itertools.product(filter(None, REFUSED["phi"]), SETTINGS):
        cases.append(small_case(phi=f'"{setting.format(bad)}"'))
    cases += [small_case(last=line) for line in _LINES]
    cases.append(small_case(last="#{}").replace(', "utf-8"', '.format(" " * 2**20), "utf-8"'))
    cases += [small_case(forcing='"T - t"'), small_case(phi="true"), small_case(phi="[1, 2]")]
    cases += [
        small_case().replace(*edit)
        for edit in [("[problem]", "format = 2\\n[problem]"), ("tau = 1", "")]
    ]
    return [Trial(FOLDER + case, (), raises=("ValueError",)) for case in cases]
