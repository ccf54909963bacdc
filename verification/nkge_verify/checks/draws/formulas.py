"""Every function and operator of the case files' formulas, beside its value in mpmath."""

from collections.abc import Callable

from nkge_verify.checks.draws.case_files import FOLDER, small_case
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

_RANGES: dict[str, Callable[[Pick], float]] = {
    "any": lambda pick: pick.one_of([pick.signed(0.01, 30), pick.signed(1e-12, 300)]),
    "small": lambda pick: pick.signed(1e-6, 20),
    "positive": lambda pick: pick.one_of([pick.log(0.01, 100), pick.log(1e-9, 1e9)]),
    "unit": lambda pick: pick.one_of([pick.signed(1e-9, 0.9), 1 - pick.log(1e-9, 0.1)]),
    "above 1": lambda pick: 1 + pick.log(1e-9, 1e9),
    "below 1": lambda pick: 1 - pick.log(1e-14, 1e4),
    "modulus": lambda pick: pick.one_of(
        [1 - pick.log(1e-14, 1), pick.log(1e-12, 9), -pick.log(0.01, 9), 0, 1]
    ),
    "ties": lambda pick: pick.integer(-8, 8) / 4,  # Exact in binary, and often equal or zero
    "divisor": lambda pick: pick.one_of([1.5, -0.75, 2, -1]),
}
#: By the ranges of x and y: the names of a function, and its value with `mp` for mpmath.
FUNCTIONS = {
    ("any",): {
        **{name: f"mp.{name}(x)" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
        **{name: f"mp.{name}(x)" for name in ("sech", "exp", "expm1", "erf")},
        "atan arctan": "mp.atan(x)",
        "asinh arcsinh": "mp.asinh(x)",
        "cbrt": "mp.sign(x) * mp.cbrt(abs(x))",
        "square": "x * x",
        "abs absolute fabs": "abs(x)",
    },
    ("small",): {"erfc": "mp.erfc(x)"},
    ("positive",): {
        "log ln": "mp.log(x)",
        "log10": "mp.log(x, 10)",
        "log2": "mp.log(x, 2)",
        "log1p": "mp.log(1 + x)",
        "sqrt": "mp.sqrt(x)",
    },
    ("unit",): {f"a{name} arc{name}": f"mp.a{name}(x)" for name in ("sin", "cos", "tanh")},
    ("above 1",): {"acosh arccosh": "mp.acosh(x)"},
    ("below 1",): {"ellipk": "mp.ellipk(x)"},
    ("ties",): {"sign": "mp.sign(x)", "floor": "mp.floor(x)", "ceil": "mp.ceil(x)"},
    ("any", "any"): {"atan2 arctan2": "mp.atan2(x, y)", "hypot": "mp.hypot(x, y)"},
    ("positive", "ties"): {"pow power": "x**y"},
    ("ties", "divisor"): {"mod": "x - y * mp.floor(x / y)"},
    ("ties", "ties"): {
        "min minimum": "min(x, y)",
        "max maximum": "max(x, y)",
        "heaviside": "y if x == 0 else x > 0",
    },
    ("small", "modulus"): {
        name: f"mp.ellipfun({name!r}, x, y).real" for name in ("sn", "cn", "dn")
    },
}
NAMES = {"where", *" ".join(names for each in FUNCTIONS.values() for names in each).split()}
#: Whole formulas, for precedence and spelling. The case has eps = 0.5 and p = 3.
FORMULAS: dict[tuple[str, ...], dict[str, str]] = {
    ("positive", "divisor"): {
        "-x^2": "-(x * x)",
        "x**-y": "1 / x**y",
        "x^y^2": "x ** (y * y)",
        "+x / y / 4 * 3": "3 * x / (4 * y)",
        "9 - y - 4 + -y": "5 - 2 * y",
        "x² * y³ * 10⁻³ * 2¹⁰": "x**2 * y**3 * 1024 / 1000",
        "−x × y · π / ε": "-2 * x * y * mp.pi",
        "e^y * PI * eps^p * 1E-3 * 2.5e+2": "mp.exp(y) * mp.pi / 32",
        "np.cos(y) * math.pi * numpy.exp(y)": "mp.cos(y) * mp.pi * mp.exp(y)",
        "x⁻² * 3·y – 2·π": "3 * y / x**2 - 2 * mp.pi",
        "(x + 1)² / 2² * cos(y)² * 1.5e1": "(x + 1) ** 2 * mp.cos(y) ** 2 * 15 / 4",
        "7 / 2 * y + 2^-1": "3.5 * y + 0.5",
    },
    ("ties", "ties"): {
        "where(x, 1, 5) + (x > 0) + (y > 0)": "(1 if x else 5) + int(x > 0) + int(y > 0)",
        # NumPy's own truth values would saturate in a sum, and give a function half precision.
        "(x >= 0) + (y >= 0)": "int(x >= 0) + int(y >= 0)",
        "(-1 < x < 2) + (0 < y < 2)": "int(-1 < x < 2) + int(0 < y < 2)",
        "(x >= 0 and y > 0) + (x > 0 or y > 0)": "int(x >= 0 and y > 0) + int(x > 0 or y > 0)",
        "(not x < 0) + ~(y < 0)": "int(x >= 0) + int(y >= 0)",
        "-(x > 0) * exp(y > 0)": "-int(x > 0) * mp.exp(int(y > 0))",
        "heaviside(x)": "(1 + mp.sign(x)) / 2",
    },
}
POINTS = 10


def draw_formulas(pick: Pick) -> list[Trial]:
    trials = []
    for ranges in FUNCTIONS | FORMULAS:
        arguments = "(x)" if len(ranges) == 1 else "(x, y)"
        table = {
            name + arguments: truth
            for names, truth in FUNCTIONS.get(ranges, {}).items()
            for name in names.split()
        }
        x, y = ([float(_RANGES[kind](pick)) for _ in range(POINTS)] for kind in (ranges * 2)[:2])
        if ranges[0] == "ties":
            x[:4], y[:4] = [0.0, 1.5, 1.0, -2.0], [1.5, 1.5, -1.0, 2.0]
        if (
            ranges[-1] == "modulus"
        ):  # Many periods out, and just past the quarter period near m = 1.
            x[:4], y[:4] = [19.0, 21.0, 3.0, -2.0], [0.5, 1 - 1e-10, 1.7, -3.0]
        points = f"x, y = np.array({x}), np.array({y})\n"
        for formula, truth in (table | FORMULAS.get(ranges, {})).items():
            script = FOLDER + small_case(phi=f'"{formula}"', dims=2) + points
            twin = (
                f"from mpmath import mp\n{points}with mp.workdps(40):\n"
                f"    value = np.array([float({truth}) for x, y in zip(map(mp.mpf, x), map(mp.mpf, y))])\n"
            )
            # An elliptic function's error is absolute; the others keep their digits near a zero.
            by_level = ranges[-1] != "modulus"
            # One value may take another way than a whole array, as a constant argument does.
            calls = (
                "case.problem.phi(x, y) * 1.0",
                "np.array([*map(case.problem.phi, x, y)], float)",
            )
            trials.append(
                Trial(script, tuple(Watch(call, "value", by_level) for call in calls), twin)
            )
    return trials
