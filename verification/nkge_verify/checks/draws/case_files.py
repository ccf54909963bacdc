"""A drawn call as a case file: written in its various spellings, and read by `load_case`."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws import history
from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.calls import SolveCall
from nkge_verify.checks.draws.picking import PLAINLY, Pick
from nkge_verify.checks.draws.regimes import Regime
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import reference as model

#: What the draws can write, by section.
KEYS = {
    "problem": (
        "phi",
        "gamma",
        "domain",
        "eps",
        "p",
        "form",
        "nonlinearity",
        "forcing",
        "phi_laplacian",
    ),
    "solve": ("t_end", "points", "tau", "method", "laplacian", "start", "t_eval", "backend"),
}
REGIME = Regime(
    size=(4, 150),
    steps=(4, 12),
    scales=1,
    powers=(2, 1, 3, 4),
    styles=["function"] * 3 + ["array"],
    forced=0.5,
    spoilt=0,
)
FOLDER = """\
import pathlib, tempfile, warnings
warnings.simplefilter("ignore", UserWarning)
folder = pathlib.Path((scratch := tempfile.TemporaryDirectory()).name)
"""
WATCHFUL = FOLDER.replace('"ignore"', '"always"')  # Warnings are judged too.


def case_text(dims: int, changes: dict[str, str]) -> str:
    """A case on the unit box, with eps = 0.5 and p = 3 unless told."""
    values = {"phi": "0", "gamma": "0", "domain": str([[0, 1]] * dims), "eps": "0.5", "p": "3"}
    values |= {"t_end": "1", "points": "4", "tau": "1"} | changes
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {values[key]}\n" for key in keys if key in values)
        for section, keys in KEYS.items()
    )


def small_case(dims: int = 1, last: str = "", **changes: str) -> str:
    """Lines that write and load such a case."""
    return (
        f'(folder / "case.toml").write_text({case_text(dims, changes) + last!r}, "utf-8")\n'
        'case = nkge.load_case(folder / "case.toml")\n'
    )


def _stored(pick: Pick, name: str, dims: int) -> tuple[str, str]:
    """A line that saves the array, and the case file's value for it."""
    if dims < 3 and pick.chance(0.4):
        return f'np.savetxt(folder / "{name}.txt", {name})\n', f'"{name}.txt"'
    values = pick.one_of([name, f"np.asfortranarray({name})"])
    return f'np.save(folder / "{name}.npy", {values})\n', f'"{name}.npy"'


def write(pick: Pick, call: SolveCall, file: str = "case.toml", **changes: Any) -> str:
    """Lines that write the case file and its data; ``changes`` replace values in its text."""
    known = model.Problem(0, 0, call.box, **call.problem)
    stored = any(data.style == "array" for data in call.data().values())
    lines, values = call.data_lines() * stored, dict[str, Any]()
    for name, data in call.data().items():
        if data.style == "array":
            line, values[name] = _stored(pick, name, len(call.shape))
            lines += line
        elif data.style == "number":
            values[name] = data.formula
        else:  # The factor is 1 if the formula knows the case's own constants.
            factor = pick.one_of(["", f" * eps / {known.eps}", f" * p / {known.p}"])
            values[name] = json.dumps(f"({data.formula}){factor}")
    cased = pick.one_of([str.lower, str.upper, str.title])
    name, unit = pick.one_of([("", 1), ("2", 2), ("eps", known.eps), ("p", known.p)])

    def spelt(value: float) -> str:
        return f'"{name} * {value / unit!r}"' if name else repr(value)

    def listed(numbers: Iterable[float]) -> str:
        return f"[{', '.join(map(spelt, numbers))}]"

    pairs = [listed(pair) for pair in call.box]
    values["domain"] = pairs[0] if len(pairs) == 1 and pick.chance(0.8) else f"[{', '.join(pairs)}]"
    values["points"] = spelt(call.shape[0]) if len(set(call.shape)) == 1 else listed(call.shape)
    t_end = call.steps * call.tau
    scalars = {"t_end": t_end, "tau": call.tau}
    for key, value in (call.problem | call.options | scalars).items():
        values[key] = json.dumps(cased(value)) if isinstance(value, str) else spelt(value)
    if call.kept is not None:
        values["t_eval"] = listed(t_end * share for share in call.kept)
    values |= {"eps": f'"2 * {known.eps / 2!r}"' if name else known.eps, "p": known.p} | changes
    text = 'title = "A drawn case"\n'
    for section, keys in KEYS.items():
        text += f"[{cased(section)}]\n"
        text += "".join(f"{cased(key)} = {values[key]}\n" for key in keys if key in values)
    encoding = pick.one_of(
        ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    )
    text = text.replace("\n", pick.one_of(["\n", "\n", "\r\n", "\r", "  # a note\n"]))
    return f'{lines}(folder / "{file}").write_bytes({json.dumps(text)}.encode("{encoding}"))\n'


def _spaced(pick: Pick, call: SolveCall) -> tuple[SolveCall, dict[str, str]]:
    """At times, evenly spaced times in place of the call's own."""
    steps = math.ceil(call.steps)
    if not pick.chance(0.3):
        return call, {}
    if pick.chance(0.5):
        gaps = pick.one_of([steps, 3, 1, 2 * steps + 1])
        return replace(call, kept=tuple(n / gaps for n in range(gaps + 1))), {
            "t_eval": f"{{ count = {gaps + 1} }}"
        }
    stride = pick.integer(1, steps)
    kept = (*(n / steps for n in range(0, steps, stride)), 1)
    return replace(call, kept=kept), {
        "t_eval": f"{{ every = {call.steps * call.tau * stride / steps!r} }}"
    }


def twin(call: SolveCall) -> str:
    """The same call in Python, for the model."""
    plain = replace(call, spelling="tuple")  # A case file has no single precision.
    return 'import warnings; warnings.simplefilter("ignore", UserWarning)\n' + plain.script()


def draw_loaded(pick: Pick) -> Trial:
    call, changes = _spaced(pick, draw_call(pick, pick.one_of(model.METHODS), REGIME))
    eps = ""
    if pick.chance(0.3):
        changes, eps = changes | {"eps": "0.123"}, f", {float(call.problem.get('eps', 1))}"
    script = FOLDER + write(pick, call, **changes)
    script += f'case = nkge.load_case(folder / "case.toml"{eps})\n'
    script += "solution = nkge.solve(case.problem, **case.options)\n"
    watches = [Watch(f"solution.{name}", by_level=True) for name in ("t", "u", "energy")]
    watches += [Watch("np.hstack(solution.x)"), Watch("case.title", '"A drawn case"')]
    return Trial(script, tuple(watches), twin(call))


def draw_extras(pick: Pick) -> list[Trial]:
    """What `load_case` gives besides the call, and what it warns of."""
    ratio, letter = pick.one_of([2, 1.5]), pick.one_of(["E", "P"])
    study = f'[study]\neps = [1, "eps / 2"]\nlevels = "p + 1"\nratio = {ratio}\ntolerance = "10^-p"'
    given = {"eps": [1.0, 0.25], "levels": 4, "ratio": ratio, "tolerance": 10.0**-3}
    watches = (
        Watch("case.title", '"case"'),
        Watch("case.study", repr(given)),
        Watch("json.loads(case.settings)['problem']['phi']", '"Cos(x)"'),
        Watch("sorted(case.options)", '["points", "t_end", "tau"]'),
    )
    plain = Trial(
        f"import json\n{FOLDER}" + small_case(last=study, phi='"Cos(x)"'), watches, "pass"
    )
    doubtful = small_case(phi=f'"cos(x) / {letter}"'), small_case(forcing='"COS(x) / T"')
    warning = "import warnings; warnings.warn('is read as')"
    return [plain, *(Trial(WATCHFUL + case, (), warning) for case in doubtful)]


def draw_fingerprints(pick: Pick) -> list[Trial]:
    """A checkpoint or a study's cell is reused if the fingerprint is the same."""
    call = draw_call(
        pick, pick.one_of(model.METHODS), replace(REGIME, size=(6, 20), dims=(1, 2), powers=(2, 3))
    )
    call = replace(call, kept=(0, 1))
    others = history.variations(call) | history.nudged(call)
    others["t_eval"] = replace(call, kept=(0, 0.5, 1))
    pairs = [(write(PLAINLY, call), write(PLAINLY, each)) for each in others.values()]
    # Long values, which differ slightly and far from their ends
    place, name = pick.integer(300, 4700), pick.one_of(["phi", "gamma", "phi_laplacian"])
    saved = 'np.save(folder / "a.npy", values)\n' + small_case(**{name: '"a.npy"'})  # type: ignore[arg-type]
    values = f"values = np.linspace(1, 2, 5000)\n{saved}"
    pairs += [
        (values, f"values[{place}] += 1e-15\n{saved}"),
        (values, f"values = values[::-1]\n{saved}"),
    ]
    pairs.append(
        (small_case(t_eval="{ every = 1e-4 }"), small_case(t_eval="{ every = 1.0000000001e-4 }"))
    )
    long = ('"' + "x + " * 60 + each + " + x" * 60 + '"' for each in ("1.5 - x", "1.5 + x"))
    pairs.append((small_case(phi=next(long)), small_case(phi=next(long))))
    fingerprint = 'nkge.load_case(folder / "case.toml").fingerprint'
    watch = Watch(f"{fingerprint} == before", "False")
    return [Trial(f"{FOLDER}{a}before = {fingerprint}\n{b}", (watch,), "pass") for a, b in pairs]
