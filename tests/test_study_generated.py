"""A study's figures against an independent solution, on generated cases.

CI draws a few. For more: NKGE_GENERATED=120 pytest tests/test_study_generated.py -s --timeout 0
"""

import collections
import math
import os
import pickle
from concurrent.futures import Executor, Future

import numpy as np

import nkge
from nkge_verify.core.storage import Folder
from nkge_verify.oracles.grid import error_norm, mesh, resample, wavenumbers_squared
from nkge_verify.study import command, ready
from nkge_verify.study.store import Store

COUNT, FIRST = int(os.environ.get("NKGE_GENERATED", 20)), int(os.environ.get("NKGE_DRAWN_FROM", 0))
KINDS = ("smooth", "rough", "forced", "kept")
METHODS = ("semi-implicit", "implicit", "ewi", "splitting", "central")


class InProcess(Executor):
    def submit(self, function, group, code, cell):
        future = Future()
        future.set_result(pickle.loads(cell).solve())
        return future


def conduct(path, out, **options):
    with Folder(out).occupied([]) as folder:
        cells = Store(folder, InProcess(), "", "", lambda done, total: None)
        return command.conduct(command.prepare(path, **options), cells)


def draw(seed):
    """A case, and whether it is smooth. Its formulas are NumPy's too."""
    rng, kind, method = np.random.default_rng(seed), KINDS[seed % 4], METHODS[seed % 5]

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def real(low, high):
        return round(rng.uniform(low, high), 2)

    plane = kind in ("smooth", "kept") and rng.random() < 0.2
    length, t_end, smooth = pick(2 * math.pi, 5.0, 9.0), real(0.5, 1.5 if plane else 4), True
    x = f"({2 * math.pi / length!r}*{'(x + y)' if plane and pick(0, 1) else 'x'} - {real(0, 6)})"
    phi = pick(f"cos({x})", f"exp({real(0.3, 1)}*cos({x}))/2", f"1/({real(2, 3)} + cos({x}))")
    case = {"gamma": pick("0*x", f"sin({x})", f"cos(2*{x})/2"), "forcing": None, "t_eval": None}
    if kind == "rough":
        smooth, size = False, pick(1, 0.1, 0.01, 0.001)
        feature = pick(
            f"abs(sin({x}))**{pick(1, 1.5, 2.5, 3, 5)}",
            f"exp((cos({x}) - 1)*{pick(30, 300, 3e3, 3e4)})",
            f"maximum(0, cos({x}))**{pick(2, 3, 4)}",
            f"tanh({pick(5, 20, 100)}*sin({x}))",
            f"cos({pick(16, 32, 64)}*{x})/30",
        )
        if pick(0, 1):
            phi += f" + {size}*{feature}"
        else:
            case["gamma"] += f" + {size}*{pick(feature, f'sign(sin({x}))')}"
    if kind == "forced":
        moment, smooth = real(0.2, 0.8) * t_end, bool(pick(0, 1))
        steady = pick(f"sin({real(0.5, 4)}*t)", f"exp(-t)*(1 + sin({x}))", "t")
        sudden = pick(f"exp(-((t - {moment})/{pick(0.01, 0.03, 0.1)})**2)", f"abs(t - {moment})")
        case["forcing"] = f"{real(0.2, 1)}*cos({x})*{steady if smooth else sudden}"
    if kind == "kept" or rng.random() < 0.25:
        anywhere = np.sort(rng.uniform(0, t_end, pick(1, 3)))
        evenly = np.linspace(0, t_end, pick(3, 8, 41))
        case["t_eval"] = pick(
            evenly, evenly[1:-1], anywhere.round(1).clip(0, t_end), anywhere
        ).tolist()
    digits = {"splitting": (4, 8), "central": (2, 3)}.get(method, (2, 5))
    steps = pick(8, 15, 40) if method == "splitting" else pick(30, 75, 200)
    return smooth, case | {
        "phi": phi,
        "domain": [[0, length]] * (1 + plane),
        "eps": pick(1, 0.5, 0.25, 0.1),
        "p": pick(2, 2, 4) if kind in ("rough", "forced") else pick(1, 2, 3),
        "form": pick("weak", "weak", "small-data"),
        "t_end": t_end,
        "points": pick(12, 16) if plane else pick(12, 16, 25, 32, 48),
        "tau": t_end / steps,
        "method": "semi-implicit" if method == "central" else method,
        "laplacian": "central" if method == "central" else None,
        "tolerance": float(
            f"{10 ** -rng.uniform(*digits if smooth and not plane else (1.5, 3.5)):.1e}"
        ),
    }


def write(case, path):
    sections = {
        "problem": ("phi", "gamma", "forcing", "domain", "eps", "p", "form"),
        "solve": ("t_end", "points", "tau", "method", "laplacian", "t_eval"),
        "study": ("tolerance",),
    }
    lines = []
    for name, keys in sections.items():
        lines += [f"[{name}]", *(f"{key} = {case[key]!r}" for key in keys if case[key] is not None)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def truth(case, times, points, step):
    """Lawson's fourth-order Runge-Kutta method on the Fourier modes, with no code of nkge."""
    box, shape = case["domain"], (points,) * len(case["domain"])
    scale = case["eps"] if case["form"] == "small-data" else 1
    omega = np.sqrt(1 + wavenumbers_squared(box, shape))
    names = vars(np) | dict(zip("xy", mesh(box, shape), strict=False))
    forcing = compile(case["forcing"] or "0", "forcing", "eval")

    def modes(formula):
        """In 1D, from a grid so fine that rough data leaves no aliases."""
        if len(box) > 1:
            return np.fft.fftn(eval(formula, names))
        fine = np.fft.fft(eval(formula, names | {"x": mesh(box, [2**18])[0]}))
        return fine[np.fft.fftfreq(points, 1 / points).astype(int)] * points / 2**18

    def rate(t, z):  # z = u + i·u_t/ω
        u = np.fft.ifftn(z).real
        force = eval(forcing, names, {"t": t}) / scale - (case["eps"] * u) ** case["p"] * u
        return 1j * np.fft.fftn(force) / omega

    z, t, fields = modes(case["phi"]) + 1j * modes(case["gamma"]) / omega, 0, {}
    for end in sorted(set(times)):
        count = math.ceil((end - t) / step)
        tau = (end - t) / max(count, 1)
        half = np.exp(-0.5j * tau * omega)
        for now in t + tau * np.arange(count):
            first = half * rate(now, z)
            z = half * z
            second = rate(now + tau / 2, z + tau / 2 * first)
            third = rate(now + tau / 2, z + tau / 2 * second)
            fourth = rate(now + tau, half * (z + tau * third))
            z = half * (z + tau / 6 * (first + 2 * second + 2 * third)) + tau / 6 * fourth
        t, fields[end] = end, scale * np.fft.ifftn(z).real
    return [fields[t] for t in times]


def true_error(case, smooth, path, as_asked):
    """The error of solving that file, and the uncertainty of the independent solution."""
    loaded = nkge.load_case(path)
    asked = [*(case["t_eval"] or []), case["t_end"]]
    solution = nkge.solve(loaded.problem, **(loaded.options | {"t_eval": asked}))
    times, shape, box = (
        asked if as_asked else solution.t.tolist(),
        solution.u.shape[1:],
        case["domain"],
    )
    points = 48 if len(box) > 1 else 96 if smooth or case["forcing"] else 4096
    step = min(0.01, 0.25 * case["tolerance"] ** 0.25) if smooth or points > 96 else 0.001
    fine, coarse = (
        [resample(u, shape) for u in truth(case, times, *each)]
        for each in ((points, step), (points * 3 // 4, 2 * step))
    )
    return [
        max(error_norm(a - b, box) for a, b in zip(fine, other, strict=True))
        for other in (solution.u, coarse)
    ]


def test_no_confirmed_mesh_misses_its_tolerance(tmp_path, recwarn):
    tally, wrong, closest = collections.Counter(), [], 0
    for seed in range(FIRST, FIRST + COUNT):
        smooth, case = draw(seed)
        path, group = write(case, tmp_path / f"{seed}.toml"), "smooth" if smooth else "rough"
        outcome = conduct(path, tmp_path / str(seed))
        tally[group] += 1
        if outcome.faults:
            print(seed, group, case["method"], *outcome.faults)
        for finding, advice in outcome.results:
            if finding.asymptotic:
                error, doubt = true_error(case, smooth, path, as_asked=False)
                tally["asymptotic"] += 1
                if error - doubt > finding.index:
                    wrong.append(f"{seed}: GCI {finding.index:.2e}, error {error:.2e}")
            if advice.met:
                tally[f"{group} confirmed"] += 1
                (text,) = ready.files(finding.plan, advice.mesh, advice.tolerance).values()
                path.write_text(text, encoding="utf-8")
                hit = outcome.study.recommended_time_missed[0] == 0
                error, doubt = true_error(case, smooth, path, as_asked=hit)
                closest = max(closest, error / advice.tolerance)
                if not error + doubt <= advice.tolerance:
                    wrong.append(f"{seed}: {error:.2e} ± {doubt:.1e} for {advice.tolerance}")
    print(dict(tally), f"largest error / tolerance: {closest:.2f}")
    assert wrong == []
    assert tally["smooth confirmed"] >= 0.9 * tally["smooth"] > 0
