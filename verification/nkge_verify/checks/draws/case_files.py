"""A drawn call as a case file: through `load_case`, and through `nkge solve` with kills and --continue."""

import json
import math
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws import history
from nkge_verify.checks.draws.calls import SolveCall
from nkge_verify.checks.draws.picking import PLAINLY, Pick
from nkge_verify.checks.draws.regimes import Regime, draw_call
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import model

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
#: Options of `nkge solve`. A picture is drawn from the solution file, and is not judged here.
FLAGS = (
    "out",
    "picture",
    "overwrite",
    "restart",
    "checkpoint-every",
    "continue",
    "workers",
    "help",
)
WAYS = ("killed", "streamed", "continued")
REGIME = Regime(
    size=(4, 150),
    steps=(4, 12),
    scales=1,
    powers=(2, 1, 3, 4),
    styles=["function"] * 3 + ["array"],
    forced=0.5,
    sound=True,
)
#: Kept levels of some megabytes, which cannot reach the disk in one piece.
FILMED = replace(
    REGIME,
    dims=(1, 1, 2),
    size=(3000, 6000),
    steps=(20, 30),
    stiffness=(1e-6, 1e-4),
    filmed=1,
    forced=0.2,
)
FOLDER = """\
import pathlib, tempfile, warnings
warnings.simplefilter("ignore", UserWarning)
folder = pathlib.Path((scratch := tempfile.TemporaryDirectory()).name)
"""
#: Runs `nkge solve` in this process. What a kill after its first checkpoint would leave is copied.
COMMAND = """\
import h5netcdf, os, runpy, shutil, unittest.mock as mock
def solve(case, out, *words):
    def replace(old, new, real=os.replace):
        real(old, new)
        if str(new).endswith(".checkpoint") and not os.path.exists(f"{out.parent}+"):
            shutil.copytree(out.parent, f"{out.parent}+")
    words = ["nkge", "solve", *map(str, [case, "--out", out, "--checkpoint-every", 0, *words])]
    with mock.patch("sys.argv", words), mock.patch.multiple(os, replace=replace, rename=replace):
        try:
            runpy.run_module("nkge", run_name="__main__")
        except SystemExit as end:
            return end.code
def read(path):
    with h5netcdf.File(path) as file:
        return {k: v[:] for k, v in file.variables.items()} | dict(file.attrs, axes=file["u"].dimensions)
"""


def _stored(pick: Pick, name: str, dims: int) -> tuple[str, str]:
    """A line that saves the array, and the case file's value for it."""
    kinds = ["npy", "fortran", "nc", *["txt"] * (dims < 3), *["csv", "semicolons"] * (dims == 1)]
    kind, axes = pick.one_of(kinds), tuple("xyz"[:dims])
    if kind in ("npy", "fortran"):
        values = f"np.asfortranarray({name})" if kind == "fortran" else name
        return f'np.save(folder / "{name}.npy", {values})\n', f'"{name}.npy"'
    if kind == "txt":
        return f'np.savetxt(folder / "{name}.txt", {name})\n', f'"{name}.txt"'
    if kind == "nc":  # With the axes in the other order, after one for time.
        line = (
            f'import xarray; xarray.Dataset({{"v": ({("t", *axes[::-1])}, [0 * {name}.T, {name}.T])}})'
            f'.to_netcdf(folder / "{name}.nc", engine="scipy")\n'
        )
        return line, f'{{ file = "{name}.nc", variable = "v", index = {pick.one_of([1, -1])} }}'
    rows = f'"x,v,w\\n" + "".join(f"{{a:.17e}},{{b:.17e}},0\\n" for a, b in zip(x, {name}))'
    rows = f'({rows}).replace(",", ";").replace(".", ",")' if kind == "semicolons" else rows
    line = f'(folder / "{name}.csv").write_text({rows})\n'
    return line, f'{{ file = "{name}.csv", column = {pick.one_of([json.dumps("v"), 2])} }}'


def write(pick: Pick, call: SolveCall, file: str = "case.toml", **changes: Any) -> str:
    """Lines that write the case file and its data; ``changes`` replace values in its text."""
    known = model.Problem(0, 0, call.box, **call.problem)
    lines, values = call.data_lines() if call.inputs()[:1] not in ([], ["t_eval"]) else "", {}
    for name, data in call.data().items():
        if data.style == "array":
            line, values[name] = _stored(pick, name, len(call.shape))
            lines += line
        elif data.style == "number":
            values[name] = data.formula
        else:  # The factor is 1 if the formula knows the case's own constants.
            factor = pick.one_of(["", f" * eps / {known.eps}", f" * p / {known.p}"])
            values[name] = json.dumps(f"({data.formula}){factor}")
    spelt = pick.one_of([repr, lambda value: f'"2 * {value / 2!r}"'])
    listed = lambda numbers: f"[{', '.join(map(spelt, numbers))}]"  # noqa: E731
    pairs = [listed(pair) for pair in call.box]
    values["domain"] = pairs[0] if len(pairs) == 1 and pick.chance(0.8) else f"[{', '.join(pairs)}]"
    values["points"] = spelt(call.shape[0]) if len(set(call.shape)) == 1 else listed(call.shape)
    t_end = call.steps * call.tau
    scalars = {"eps": known.eps, "p": known.p, "t_end": t_end, "tau": call.tau}
    for key, value in (call.problem | call.options | scalars).items():
        values[key] = json.dumps(value) if isinstance(value, str) else spelt(value)
    if call.kept is not None:
        values["t_eval"] = listed(t_end * share for share in call.kept)
    values |= changes
    cased = pick.one_of([str.lower, str.upper])
    text = 'title = "A drawn case"\n'
    for section, keys in KEYS.items():
        text += f"[{cased(section)}]\n"
        text += "".join(f"{cased(key)} = {values[key]}\n" for key in keys if key in values)
    encoding = pick.one_of(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
    return f'{lines}(folder / "{file}").write_text({json.dumps(text)}, "{encoding}")\n'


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


def _twin(call: SolveCall) -> str:
    return 'import warnings; warnings.simplefilter("ignore", UserWarning)\n' + call.script()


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
    return Trial(script, tuple(watches), _twin(call))


def draw_fingerprints(pick: Pick) -> list[Trial]:
    """A checkpoint or a study's cell is reused if the fingerprint is the same."""
    call = draw_call(
        pick, pick.one_of(model.METHODS), replace(REGIME, size=(6, 20), dims=(1, 2), powers=(2, 3))
    )
    call = replace(call, kept=(0, 1))
    others = history.variations(call) | {"t_eval": replace(call, kept=(0, 0.5, 1))}
    fingerprint = 'nkge.load_case(folder / "case.toml").fingerprint'
    first = f"{FOLDER}{write(PLAINLY, call)}before = {fingerprint}\n"
    watch = Watch(f"{fingerprint} == before", "False")
    return [Trial(first + write(PLAINLY, each), (watch,), "pass") for each in others.values()]


def draw_solved(pick: Pick, method: str, way: str) -> Trial:
    """The run is "killed" and resumed twice; "streamed", which is that with many kept levels; or
    "continued" from a shorter one."""
    call = draw_call(pick, method, FILMED if way == "streamed" else REGIME)
    steps = math.ceil(call.steps)
    if way != "continued":
        first = pick.integer(
            1, max(1, steps - 2)
        )  # A run can stop only where it pauses: at a kept level.
        if len(call.kept or ()) < 6:
            shares = {first / steps, (first + 1) / steps, *(call.kept or (0, 1))}
            call = replace(call, kept=tuple(sorted(shares)))
        script = write(pick, call) + (
            'status = [solve(folder / "case.toml", whole := folder / "a/u.nc")]\n'
            'for out in (folder / "a+/u.nc", folder / "a++/u.nc"):\n'
            "    if out.parent.exists():\n"
            '        status.append(solve(folder / "case.toml", whole := out))\n'
            'file = read(whole)\nsame = np.array_equal(file["u"], read(folder / "a/u.nc")["u"])\n'
        )
    else:
        call = replace(call, steps=steps, kept=tuple(n / steps for n in range(steps + 1)))
        first = pick.integer(1, steps - 1)
        shorter = {"t_end": repr(first * call.tau), "t_eval": f"{{ count = {first + 1} }}"}
        script = write(PLAINLY, call, "first.toml", **shorter) + write(PLAINLY, call)
        script += (
            'status = [solve(folder / "first.toml", first := folder / "a/u.nc")]\n'
            'status.append(solve(folder / "case.toml", folder / "b/u.nc", "--continue", first))\n'
            'file, same = read(folder / "b/u.nc"), True\n'
        )
    return Trial(FOLDER + COMMAND + script, _in_the_file(call, method), _twin(call))


def _in_the_file(call: SolveCall, method: str) -> tuple[Watch, ...]:
    axes, known = "xyz"[: len(call.shape)], model.Problem(0, 0, call.box, **call.problem)
    expected = {
        "axes": repr(("t", *axes)),
        **{x: "solution.x" + f"[{i}]" * (len(axes) > 1) for i, x in enumerate(axes)},
        **{name: f"problem.{name}" for name in ("form", "eps", "p")},
        "nonlinearity": "problem.coefficient",
        "domain": "np.ravel(problem.domain) * 1.0",
        "method": repr(method),
        "title": '"A drawn case"',
        "tau": "solution.tau",
        "t_end": "float(t_end)",
        "steps": "solution.stats['steps']",
    }
    if method in model.SCHEMES:
        start = "bounded" if known.form == "oscillatory" else "compact"
        expected["laplacian"] = repr(call.options.get("laplacian", "compact"))
        expected["start"] = repr(call.options.get("start", start))
    if method == "implicit":
        expected |= {key: f"solution.stats[{key!r}]" for key in ("iterations", "newton_steps")}
    return (
        Watch("not any(status) and same", "True"),
        *(Watch(f"file[{name!r}]", f"solution.{name}", True) for name in ("t", "u", "energy")),
        *(Watch(f"file[{name!r}]", text) for name, text in expected.items()),
    )
