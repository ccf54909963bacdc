"""A drawn case file through `nkge solve`: killed and resumed, or carried further."""

import math
import textwrap
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.calls import SolveCall
from nkge_verify.checks.draws.case_files import FOLDER, REGIME, twin, write
from nkge_verify.checks.draws.picking import PLAINLY, Pick
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import reference as model

#: Options of `nkge solve`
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
WAYS = {
    "killed": replace(REGIME, filmed=0),
    # Kept levels of some megabytes, which cannot reach the disk in one piece.
    "streamed": replace(
        REGIME,
        dims=(1, 1, 2),
        size=(8000, 12_000),
        smooth=True,
        steps=(36, 44),
        tau=(0.003, 0.05),
        stiffness=(1e-6, 1e-4),
        filmed=1,
        forced=0.2,
    ),
    "continued": replace(
        REGIME, size=(4, 60), steps=(19, 90), tau=(0.003, 0.05), stiffness=(1e-7, 1e-4)
    ),
}
WAYS["stateless"] = replace(
    WAYS["continued"], styles=["function"]
)  # From a file of the first release
_LINE: dict[str, Any] = {"dims": [1], "size": (16, 60), "backends": ["auto"]}
_LONG = {"size": (3500, 4500), "steps": (160, 180)}
#: A command is costly, so the first batch has one draw of each kind. These spread those few over
#: the forms, the code paths and the forcing.
AIMS: dict[tuple[str, str], dict[str, Any]] = {
    ("killed", "semi-implicit"): {"dims": [2, 3], "forms": ["small-data"], "forced": 1},
    ("killed", "implicit"): _LINE | {"forms": ["oscillatory"], "forced": 1},
    ("killed", "ewi"): {"dims": [2, 3], "forms": ["oscillatory"]},
    ("killed", "splitting"): _LINE | {"forced": 0},
    # A forcing's tables end now and then, which puts batches of levels across the end of the buffer.
    ("streamed", "semi-implicit"): _LINE | _LONG | {"forms": ["small-data"], "forced": 1},
    ("stateless", "semi-implicit"): {"forms": ["small-data"], "forced": 1},
    ("continued", "semi-implicit"): _LINE | {"forms": ["small-data"]},
    ("continued", "implicit"): {"dims": [2], "forms": ["oscillatory"], "forced": 1},
    ("continued", "ewi"): {"forms": ["small-data"], "forced": 1},
    ("continued", "splitting"): {"dims": [2, 3], "forms": ["oscillatory"]},
}
#: Runs `nkge solve` in this process. For an output in the folder `a`, what a kill after the first
#: checkpoint would leave is copied to `a+`.
COMMAND = """\
import h5py, os, runpy, shutil, unittest.mock as mock
def solve(case, out, *words):
    def replace(old, new, real=os.replace):
        real(old, new)
        inside = place.parent == folder.resolve()
        if str(new).endswith(".checkpoint") and inside and not os.path.exists(f"{place}+"):
            shutil.copytree(place, f"{place}+")
    place = (out := folder / out).parent.resolve()
    words = map(str, [folder / case, "--out", out, "--checkpoint-every", 0, *words])
    watching = mock.patch.multiple(os, replace=replace, rename=replace, fsync=lambda file: None)
    with watching, mock.patch("sys.argv", ["nkge", "solve", *words]):
        try:
            runpy.run_module("nkge", run_name="__main__")
        except SystemExit as end:
            return end.code
def read(out):
    with h5py.File(folder / out) as file:
        found = {k: v.decode() if isinstance(v, bytes) else np.squeeze(v)[()] for k, v in file.attrs.items()}
        found["axes"] = [axis[0].name[1:] for axis in file["u"].dims]
        return found | {name: file[name][:] for name in ["u", "energy", *found["axes"]]}
def same(a, b):
    return all(np.array_equal(a[name], b[name]) for name in a)
"""


def draw_solved(pick: Pick, method: str, way: str, aimed: bool) -> Trial:
    call = draw_call(
        pick, method, replace(WAYS[way], **AIMS.get((way, method), {}) if aimed else {})
    )
    if way == "streamed":
        gaps = pick.integer(450_000, 600_000) // math.prod(call.shape) | 1
        call = replace(call, kept=tuple(n / gaps for n in range(gaps + 1)))
    carried = way in ("continued", "stateless")
    script, call = (
        _continued(pick, call, way == "stateless") if carried else _killed(pick, call, way)
    )
    # A run that fails leaves no file to read. `draw_guards` has such a run.
    modelled = f"try:\n{textwrap.indent(twin(call), '    ')}except nkge.SolverError:\n"
    modelled += "    raise nkge.Undecided\n"
    return Trial(FOLDER + COMMAND + script, _in_the_file(call, method), modelled)


def _killed(pick: Pick, call: SolveCall, way: str) -> tuple[str, SolveCall]:
    """The run is resumed from its first checkpoint, and that run from its own."""
    steps = math.ceil(call.steps)
    # A checkpoint empties the buffer of levels, which is to fill up when they are streamed.
    rarely = ', "--checkpoint-every", 999' * (way == "streamed")
    if len(call.kept or ()) < 6:  # A short run pauses only at a kept level.
        first = pick.integer(1, steps - 2)
        call = replace(
            call, kept=tuple(sorted({first / steps, (first + 1) / steps, *(call.kept or (0, 1))}))
        )
    return write(pick, call) + (
        'status = [solve("case.toml", out := "a/u.nc")]\n'
        'for name in ("a+", "a++"):\n'
        "    if (folder / name).exists():\n"
        f'        status.append(solve("case.toml", out := name + "/u.nc"{rarely}))\n'
        'file = read(out)\nas_unbroken = same(file, read("a/u.nc"))\n'
    ), call


def _continued(pick: Pick, call: SolveCall, stateless: bool) -> tuple[str, SolveCall]:
    """Three runs, each longer than the last. An earlier time survives if all later runs keep it."""
    steps = max(5, math.ceil(call.steps))
    ends = [first := pick.integer(1, steps - 2), pick.integer(first + 1, steps - 1), steps]
    script, kept, start = "status = []\n", [0], 0
    for piece, end in enumerate(ends[-pick.one_of([2, 2, 3]) :]):
        stride = 1 if stateless else pick.one_of([1, 1, 1, 2, 3])
        wanted = [*range(0, end, stride), end]
        times = f"{{ every = {stride * call.tau!r} }}"
        if not stateless and pick.chance(0.4):  # Some twice, and perhaps not the first or the last
            wanted = sorted([start, end - 1, *kept[1:4], *(pick.integer(0, end) for _ in range(9))])
            times = str([n * call.tau for n in wanted])
        kept = [n for n in wanted if n in kept or n == 0 or n >= start]
        own = replace(call, steps=end, kept=None)
        script += write(PLAINLY, own, t_eval=times)
        earlier = f', "--continue", folder / "{piece - 1}/u.nc"' * bool(piece)
        script += f'status.append(solve("case.toml", out := "{piece}/u.nc"{earlier}))\n'
        if end == steps and pick.chance(0.5):
            script += f'if (folder / "{piece}+").exists():  # Killed while it continued\n'
            script += f'    status.append(solve("case.toml", out := "{piece}+/u.nc"{earlier}))\n'
        elif stateless and end < steps and (piece == 0 or pick.chance(0.5)):
            script += (
                'with h5py.File(folder / out, "a") as file:  # As the first release wrote it\n'
            )
            script += '    del file["state"]\n'
        start = end
    call = replace(call, steps=steps, kept=tuple(n / steps for n in kept))
    return script + "file, as_unbroken = read(out), True\n", call


def _in_the_file(call: SolveCall, method: str) -> tuple[Watch, ...]:
    axes, known = "xyz"[: len(call.shape)], model.Problem(0, 0, call.box, **call.problem)
    expected = {
        "axes": repr(["t", *axes]),
        **{x: "solution.x" + f"[{i}]" * (len(axes) > 1) for i, x in enumerate(axes)},
        **{name: f"problem.{name}" for name in ("form", "eps", "p")},
        "nonlinearity": "problem.coefficient",
        "domain": "np.ravel(problem.domain) * 1.0",
        "method": repr(method),
        "format": "1",
        "backend": "solution.stats['backend']",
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
        Watch("max(status)", "0"),
        Watch("as_unbroken", "True"),
        *(Watch(f"file[{name!r}]", f"solution.{name}", True) for name in ("t", "u", "energy")),
        *(Watch(f"file[{name!r}]", text) for name, text in expected.items()),
    )
