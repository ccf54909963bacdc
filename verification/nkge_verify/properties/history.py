"""Drive a `Sweep`, judge each of its solutions, and keep its steps for a failure's script."""

import multiprocessing
import warnings
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.core import causes
from nkge_verify.core.tolerances import SAME_SCHEME
from nkge_verify.oracles import reference
from nkge_verify.properties.agreement import WORK_COUNTERS, Mismatch, distance
from nkge_verify.properties.calls import Call
from nkge_verify.properties.outcomes import WRONG, values_of
from nkge_verify.properties.scripts import Writer
from nkge_verify.properties.strategies import CHOICES, PAPERS_POTENTIAL, Method
from nkge_verify.properties.sweep import Sweep


class CodePath(NamedTuple):
    """The arguments of `Sweep`, after the method, that send nkge down one of its code paths."""

    shape: tuple[int, ...]
    is_forced: bool
    tuning: dict[str, int]
    potential: str | None = None


CODE_PATHS = {
    "line": CodePath((20,), False, {"chunk_steps": 2}),
    "forced": CodePath((20,), True, {"chunk_steps": 2}),
    "box": CodePath((8, 12), False, {"chunk_steps": 2}),
    "potential": CodePath((20,), False, {}, potential="functions"),
    "formula": CodePath((20,), False, {}, potential=PAPERS_POTENTIAL),
    "threads": CodePath((4, 3, 6), False, {"slab_points": 36, "threaded_points": 1}),
}
EDITS = ("functions", "all values", "last value")
WAYS_TO_SOLVE = tuple(name for name in vars(Sweep) if name.startswith("solve"))


class Change(NamedTuple):
    """New arguments for `Problem` and for `solve`."""

    equation: dict[str, Any]
    options: dict[str, Any]


def changes(method: Method, path: CodePath) -> list[Change]:
    """Return changes to a new `Sweep`, each of which a cache with an incomplete key could miss.

    Most change one argument. The others change several, so that ε^p, h or τ/h stays the same.
    """
    shape = path.shape
    others = [(0, 8)] * (len(shape) - 1)
    doubled = [(0, 16)] * len(shape)
    of_equation: list[dict[str, Any]] = [
        {"domain": [*others, (0, 16)]},
        {"domain": [*others, (2, 10)]},
        {"domain": [*others, (0, 8 + 1e-6)]},
        {"eps": 0.25},
        {"p": 3},
        {"speed": 0.5},
        {"eps": 0.5**0.5, "p": 4},
    ]
    if not path.potential:
        of_equation += [{"nonlinearity": -0.2}, {"form": "small-data"}]
    if not (method.needs_smooth_reflection and path.is_forced):
        walls = [
            name
            for name in method.boundaries
            if name == "neumann" or not method.needs_smooth_reflection
        ]
        of_equation += [{"boundary": name} for name in walls]
    of_options: list[dict[str, Any]] = [
        # A real FFT of 2m + 1 points has as many modes as one of 2m points.
        {"points": (*shape[:-1], shape[-1] + 1)},
        {"points": shape[::-1]},
        {"tau": 0.0625},
        {"t_end": 0.75},
        {"t_eval": [0.13, 0.26]},
        {"backend": "fft"},
        *({name: value} for name in method.options for value in CHOICES[name][1:]),
    ]
    if method.name in reference.SCHEMES:
        of_options += [{"method": other} for other in reference.SCHEMES if other != method.name]
    return [
        *(Change(each, {}) for each in of_equation),
        *(Change({}, each) for each in of_options),
        Change({"domain": doubled}, {"points": tuple(2 * count for count in shape)}),
        Change({"domain": doubled}, {"tau": 0.25, "t_end": 0.5}),
    ]


class History:
    """A sweep whose solutions must equal those of a first call with the same values.

    The expected solution comes from the reference implementation. For a method that has none, it is
    nkge's own result from the first time that these values were solved with new objects.
    """

    def __init__(self, method: str, path: CodePath) -> None:
        self.sweep = Sweep(method, *path)
        self.writer = Writer()
        self.writer.assign("sweep", Call(Sweep, method, *path))
        self.first_results: dict[str, Any] = {}
        self.solutions = 0
        self.largest_excess = 0.0  # The largest error so far, divided by its tolerance

    def change(self, change: Change) -> None:
        self._do("change", *change)

    def edit(self, what: str) -> None:
        self._do("edit", what)

    def solve(self, way: str = "solve") -> None:
        """Raise `Mismatch` unless this way to solve gives the right solution."""
        try:
            actual = values_of(self._do(way))
        except multiprocessing.TimeoutError:
            raise Mismatch("a run hangs after a fork", self.writer.text(), causes.HISTORY) from None
        except Exception as error:
            raise Mismatch(
                f"{way} raises {error!r:.150}", self.writer.text(), causes.RAISED
            ) from None
        self.solutions += 1
        for key, truth in values_of(self._expected()).items():
            if key not in WORK_COUNTERS:
                self._assert_close(way, key, actual.get(key), np.asarray(truth))

    def _do(self, action: str, *arguments: Any) -> Any:
        statement = f"sweep.{action}({', '.join(map(repr, arguments))})"
        self.writer.statements.append(
            f"result = {statement}" if action in WAYS_TO_SOLVE else statement
        )
        with warnings.catch_warnings(action="ignore"):
            return getattr(self.sweep, action)(*arguments)

    def _expected(self) -> Any:
        fresh = self.sweep.twin()
        key = repr([fresh.equation, fresh.options, fresh.amplitude, fresh.phi.tobytes()])
        if key not in self.first_results:
            with warnings.catch_warnings(action="ignore"):
                if fresh.options["method"] in reference.METHODS:
                    solution = reference.solve(fresh.new_problem(reference), **fresh.options)
                else:
                    solution = fresh.solve()
            self.first_results[key] = solution
        return self.first_results[key]

    def _assert_close(self, way: str, key: str, value: Any, truth: Any) -> None:
        allowed = SAME_SCHEME * np.abs(truth).max()
        if value is None or np.shape(value) != truth.shape:
            detail = f"result{key} is missing or has another shape"
            assertion = f"assert np.shape(result{key}) == {truth.shape}"
        else:
            error = distance(value, truth)
            self.largest_excess = max(self.largest_excess, float(error.max() / allowed))
            if error.max() <= allowed:
                return
            index = int(error.argmax())
            detail = f"result{key} is off by {error.max():.1e}"
            right = truth.flat[index].item()
            assertion = f"assert abs(np.ravel(result{key})[{index}] - {right!r}) <= {allowed:.1e}"
        # If the very first solution is wrong, no earlier call can be the cause.
        cause = causes.HISTORY if self.solutions > 1 else WRONG
        raise Mismatch(f"in {way}, {detail}", self.writer.text(assertion), cause)
