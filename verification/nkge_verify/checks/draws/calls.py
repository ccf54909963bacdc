"""A whole call of `solve`, and its text. An argument that is None is left out."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nkge_verify.checks.draws.trial import ALIASED, INPUT_CHANGED, Trial, Watch

DATA = ("phi", "gamma", "phi_laplacian", "forcing")
SPELLINGS = ("tuple", "list", "numpy", "arrays", "narrow")
#: Ways to hand over the array {0}.
LAYOUTS = {
    "array": "{0}",
    "Fortran order": "np.asfortranarray({0})",
    "strided": "np.stack([{0}] * 2, -1)[..., 1]",
    "reversed": "np.flip(np.flip({0}).copy())",
    "read-only": "np.broadcast_to({0}, x.shape)",
    "single precision": "({0}).astype(np.float32)",
    "big-endian": "({0}).astype('>f8')",
    "integers": "np.rint({0}).astype(int)",
    "list": "({0}).tolist()",
}


@dataclass(frozen=True)
class Data:
    """A formula in x, y, z, and t for a forcing.

    ``style`` is "function"; "number"; "table", for a function that returns one array of its own
    each time; or a key of `LAYOUTS`. An array also gets ``noise``, which excites every mode.
    """

    formula: str
    style: str = "function"
    noise: float = 0.0


@dataclass(frozen=True)
class SolveCall:
    box: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    tau: float  # In the form's own time
    steps: float  # t_end/τ
    phi: Data
    gamma: Data
    phi_laplacian: Data | None = None
    forcing: Data | None = None
    kept: tuple[float, ...] | None = None  # t_eval, as shares of t_end
    problem: dict[str, Any] = field(default_factory=dict)  # The other arguments of Problem,
    options: dict[str, Any] = field(default_factory=dict)  # and of solve
    spelling: str = "tuple"  # Of sequences and numbers: one of `SPELLINGS`
    progress: bool = False

    @property
    def axes(self) -> str:
        return ", ".join("xyz"[: len(self.shape)])

    def data(self) -> dict[str, Data]:
        return {name: data for name in DATA if (data := getattr(self, name)) is not None}

    def data_lines(self) -> str:
        lines = []
        if any(data.style not in ("function", "number") for data in self.data().values()):
            lines.append(f"{self.axes}, = np.meshgrid({self._points()}, indexing='ij')")
        for index, (name, data) in enumerate(self.data().items()):
            arguments = self.axes + ", t" * (name == "forcing")
            noise = f"{data.noise} * np.random.default_rng({index}).uniform(-1, 1, x.shape)"
            values = f"{data.formula} + {noise if data.noise else '0 * x'}"
            if data.style == "number":
                lines.append(f"{name} = {data.formula}")
            elif data.style == "function":
                lines.append(f"{name} = lambda {arguments}: {data.formula}")
            elif data.style != "table":
                lines.append(f"{name} = {LAYOUTS[data.style].format(values)}")
            elif name == "forcing" and re.search(r"\bt\b", data.formula):
                lines.append("buffer = np.empty(x.shape)")
                lines.append(f"forcing = lambda {arguments}: np.add({data.formula}, 0, out=buffer)")
            else:
                lines.append(f"{name}_table = {values}")
                lines.append(f"{name} = lambda {arguments}: {name}_table")
        return "".join(line + "\n" for line in lines)

    def _points(self) -> str:
        return ", ".join(
            f"np.linspace({a}, {b}, {m}, endpoint=False)"
            for (a, b), m in zip(self.box, self.shape, strict=True)
        )

    def problem_text(self, with_data: bool = True) -> str:
        domain = self._spelt(
            self.box[0] if len(self.box) == 1 and self.spelling != "list" else self.box
        )
        words = ["phi, gamma" if with_data else "0, 0", domain]
        for name, value in self.problem.items():
            single = (
                self.spelling == "narrow" and type(value) is float and 1e-30 < abs(value) < 1e30
            )
            words.append(f"{name}={f'np.float32({value})' if single else self._spelt(value)}")
        words += [f"{name}={name}" for name in self.data() if with_data and name in DATA[2:]]
        return f"nkge.Problem({', '.join(words)})"

    def _spelt(self, value: Any) -> str:
        if self.spelling in ("numpy", "arrays"):
            real = "np.float64" if self.spelling == "numpy" else "np.array"
            kind = {int: "np.int64", float: real, tuple: "np.array"}.get(type(value))
            return f"{kind}({value})" if kind else repr(value)
        if self.spelling == "narrow" and type(value) is int:
            return f"np.{np.min_scalar_type(value)}({value})"
        if self.spelling == "narrow" and value == self.shape:
            return f"np.array({value}, np.{np.min_scalar_type(max(value))})"
        as_list = isinstance(value, tuple) and self.spelling == "list"
        return repr(value).replace("(", "[").replace(")", "]") if as_list else repr(value)

    def points_text(self) -> str:
        alike = len(set(self.shape)) == 1 and self.spelling != "list"
        return self._spelt(self.shape[0] if alike else self.shape)

    def solve_lines(self, result: str = "solution") -> str:
        text = f"t_end = {self.steps} * {self.tau}\n"
        words = ["problem, t_end", self.points_text(), self._spelt(self.tau)]
        words += [f"{name}={self._spelt(value)}" for name, value in self.options.items()]
        if self.kept is not None:
            shares = ", ".join(f"{share:.6g}" for share in self.kept)
            times = f"t_end * np.array([{shares}])"
            if len(self.kept) > 7 and np.ptp(np.diff(self.kept)) < 1e-12:
                times = f"t_end * np.linspace({self.kept[0]}, {self.kept[-1]}, {len(self.kept)})"
            times = f"{self.spelling}({times})" if self.spelling in ("tuple", "list") else times
            alone = len(self.kept) == 1 and self.spelling == "tuple"
            text += f"t_eval = {f't_end * {shares}' if alone else times}\n"
            words.append("t_eval=t_eval")
        if self.progress:
            text += "told = []\n"
            words.append("progress=lambda done, total: told.append((done, total))")
        return f"{text}{result} = nkge.solve({', '.join(words)})\n"

    def script(self) -> str:
        return f"{self.data_lines()}problem = {self.problem_text()}\n{self.solve_lines()}"

    def inputs(self) -> list[str]:
        """The variables that hold arrays or lists of the caller's."""
        names = [name for name, data in self.data().items() if data.style in LAYOUTS]
        names += [f"{name}_table" for name in DATA if f"{name}_table =" in self.data_lines()]
        return names + ["t_eval"] * (self.kept is not None)

    def watches(self) -> tuple[Watch, ...]:
        """Everything that the call returns, and what it must leave alone."""
        inputs, arrays = self.inputs(), "solution.u, solution.t, solution.energy"
        watches = [Watch(f"np.array({name}, float)", cause=INPUT_CHANGED) for name in inputs]
        watches += [
            Watch(f"np.shares_memory(solution.u, {name})", cause=ALIASED) for name in inputs
        ]
        watches += [
            Watch(f"np.shares_memory(solution.t, {name})", cause=ALIASED) for name in inputs[-1:]
        ]
        watches += [Watch("solution.tau"), Watch("solution.t", by_level=True)]
        watches.append(Watch("int((solution.t == t_end).sum())"))
        if len(self.shape) == 1:
            watches.append(Watch("solution.x"))
        else:
            watches.append(Watch("type(solution.x) is tuple and len(solution.x)"))
            watches += [Watch(f"solution.x[{axis}]") for axis in range(len(self.shape))]
        watches += [Watch("solution.u", by_level=True), Watch("solution.energy", by_level=True)]
        watches.append(Watch(f"[a.dtype == float and a.flags.writeable for a in ({arrays})]"))
        counters = ["iterations", "newton_steps"] * (self.options.get("method") == "implicit")
        watches.append(Watch("sorted(solution.stats)"))
        watches += [Watch(f"solution.stats[{key!r}]") for key in ["steps", "backend", *counters]]
        if self.progress:
            watches += [Watch("told[-1]"), Watch("told == sorted(told) and told[0][1]")]
        return tuple(watches)

    def trial(self) -> Trial:
        return Trial(self.script(), self.watches())
