"""What a study will run for one ε. Bad settings are refused here, before any worker starts."""

import contextlib
import functools
import warnings
from typing import Any, Literal

import numpy as np

import nkge
from nkge_verify.study import weak_form
from nkge_verify.study.meshes import HIT, MOST_WORK, Mesh, OutputTimes, Points, steps_for
from nkge_verify.study.norms import Norm
from nkge_verify.study.resolution import Resolution
from nkge_verify.study.trajectories import Outside, Trajectory

#: How many meshes a refinement sequence may have. Users set it as `levels`.
MESH_COUNTS = range(4, 9)
# The range of the setting `ratio`, by which h or τ is divided from one mesh to the next.
LEAST_RATIO = 1.25
GREATEST_RATIO = 4


class Plan:
    """Two refinement sequences from the case's own mesh: one refines h, and the other τ."""

    def __init__(
        self, case: nkge.Case, mesh_count: int, norm: object, outside: Outside | None = None
    ) -> None:
        _validate(case, outside)
        self.case = case
        self.outside = outside
        self.mesh_count = mesh_count
        self.eps = case.problem.eps
        self.t_end = case.options["t_end"]
        self.norm = Norm.parse(norm, case.problem)
        self.domain = self.norm.domain
        self.method = nkge.METHODS[case.options.get("method", "semi-implicit")]
        ratio = case.study.get("ratio", 2.0 if len(self.domain.box) == 1 else 1.5)
        if not (isinstance(ratio, float) and LEAST_RATIO <= ratio <= GREATEST_RATIO):
            raise ValueError(
                f"ratio={ratio} is out of range; give {LEAST_RATIO} to {GREATEST_RATIO}."
            )
        points = self.points("points", case.options["points"])
        #: The case's own mesh.
        self.base = self.domain.mesh(points, steps_for(self.t_end, case.options["tau"]))
        #: The times that the case asks for, as shares of t_end.
        self.shares = _shares(case.options.get("t_eval"), self.t_end)
        self.output_times = OutputTimes.nearest(self.shares, self.base.steps)

        self.time = [self.base]
        while len(self.time) < mesh_count:
            self.time.append(self.output_times.fit(self.time[-1].scaled(time=ratio)))
        # An outside scheme may be explicit, and so unstable if τ/h grows. Its sequence in h
        # therefore uses the finest τ, with which no mesh exceeds the τ/h of the case's own mesh.
        self.space = [self.time[-1] if outside else self.base]
        while len(self.space) < mesh_count:
            self.space.append(self.space[-1].scaled(space=ratio))
        self.finest = self.space[-1].at_least(self.time[-1])
        refuse_if_too_long(*self.space, *self.time)

    @property
    def orders(self) -> tuple[int | None, int]:
        """The orders in space and in time that nkge's method declares. None means spectral."""
        central = self.case.options.get("laplacian") == "central"
        return 2 if central else self.method.space_order, self.method.time_order

    @functools.cached_property
    def resolution(self) -> Resolution:
        """The estimator of the error from data that the meshes miss.

        With an exact solution it takes no samples, and so estimates 0. The errors are then measured
        directly, and include the effect of any missed data.
        """
        resolution = Resolution(self.case.problem, self.norm, self.t_end)
        if self.reference != "exact":
            resolution.sample(self.finest)
        return resolution

    @property
    def reference(self) -> Literal["exact", "chebyshev", "splitting"]:
        """The kind of reference solution that stands in for the true solution."""
        if self.case.exact is not None:
            return "exact"
        return "chebyshev" if any(self.domain.walls) else "splitting"

    def h(self, mesh: Mesh) -> float:
        """The mesh's spacing along the first axis."""
        return self.domain.spacing(mesh.points)[0]

    def tau(self, mesh: Mesh) -> float:
        return float(self.t_end / mesh.steps)

    def trajectory(
        self, mesh: Mesh, output_times: OutputTimes, onto: Points | None = None
    ) -> Trajectory:
        return Trajectory(
            self.case, self.outside, mesh, output_times, onto or mesh.points, self.norm
        )

    def points(self, key: str, value: Any) -> Points:
        """The grid that the case's setting ``key`` gives, once it is checked."""
        counts = value if isinstance(value, list) else [value] * len(self.domain.box)
        if len(counts) != len(self.domain.box) or not all(is_whole(m) and m >= 2 for m in counts):
            raise ValueError(
                f"{key}={value} is not a grid; give a whole number of 2 or more, or one per axis."
            )
        if any(wall and m < 3 for m, wall in zip(counts, self.domain.walls, strict=True)):
            raise ValueError(f"{key}={value} leaves no point between the walls; give 3 or more.")
        return tuple(map(round, counts))


def is_whole(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value - round(value)) <= 1e-9


def refuse_if_too_long(*meshes: Mesh) -> None:
    if (work := max(mesh.work for mesh in meshes)) > MOST_WORK:
        raise ValueError(
            f"The finest solve has {work:.2g} point-steps and the limit is {MOST_WORK:.0e}. "
            "Start from a coarser mesh, or lower `levels`."
        )


def checked_step(name: str, tau: Any, t_end: float) -> float:
    if not (isinstance(tau, float) and tau > 0):
        raise ValueError(f"{name}={tau} is out of range; give a positive number.")
    if t_end / tau > MOST_WORK:
        raise ValueError(
            f"{name}={tau:g} takes more steps than the limit of {MOST_WORK:.0e}; raise it."
        )
    return tau


def _shares(t_eval: Any, t_end: float) -> Any:
    """Check the output times ``t_eval``, and return them divided by ``t_end``."""
    try:
        times = np.array([0, t_end] if t_eval is None else t_eval, dtype=float, ndmin=1)
    except ValueError:
        times = np.array([])
    inside = ((times >= 0) & (times <= t_end * (1 + HIT))).all()
    if not (times.ndim == 1 and times.size and inside and (np.diff(times) >= 0).all()):
        raise ValueError(
            f"t_eval is not a sorted, flat list of times from 0 to t_end={t_end:g}; correct it."
        )
    return times / t_end


def _validate(case: nkge.Case, outside: Outside | None) -> None:
    """Take a single time step, so that the solver refuses bad settings before the study starts."""
    t_end = case.options["t_end"]
    problem = case.problem
    if not (isinstance(t_end, float) and t_end > 0):
        raise ValueError(f"t_end={t_end} is out of range; give a positive number.")
    step = min(t_end, checked_step("tau", case.options["tau"], t_end))
    if outside:
        outside.program.require_able_to_pose(weak_form.extensions(problem))
    with warnings.catch_warnings(), contextlib.suppress(nkge.SolverError):
        warnings.simplefilter("ignore")
        one_step: dict[str, Any] = {"t_end": step, "tau": step, "t_eval": None}
        nkge.solve(problem, **(case.options | one_step))
