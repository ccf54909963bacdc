"""The data and the forcing that a case derives from `exact` are those worked out by hand.

README.md defines gate, check, claim and tier under "Terms".
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.files.cases import MANUFACTURED, PLAIN, FileCase, Wave
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.folders import Folder
from nkge_verify.properties.files.stored import assert_close, assert_holds, read_solution
from nkge_verify.properties.files.strategies import waves

pytestmark = claim("case-files")
#: V′(u) for each potential, with eps = 0.75 and p = 2. None is the paper's, with nonlinearity 0.25.
DERIVATIVES: dict[str | None, Any] = {
    None: lambda u: u + 0.25 * u**3,
    "1 - cos(u)": np.sin,
    MANUFACTURED["potential"]: lambda u: u + 1.5 * u**3,
}


def by_hand(case: FileCase) -> FileCase:
    """The case with phi, gamma, the forcing and the walls' values in place of its exact wave."""
    u = case["exact"]
    form = case.settings.get("form")
    field_scale = case["eps"] if form == "small-data" else 1.0
    time_scale = case["eps"] ** case["p"] if form == "oscillatory" else 1.0
    derivative = DERIVATIVES[case.settings.get("potential")]
    u_t = velocity_of(u)
    # The operator time_scale²·∂tt − speed²·Δ multiplies u − mean, which is a cosine, by this number.
    symbol = case["speed"] ** 2 * sum(k**2 for k in u.wavenumbers) - (time_scale * u.frequency) ** 2

    def forcing(*point: Any) -> Any:
        return symbol * (u(*point) - u.mean) + field_scale * derivative(u(*point) / field_scale)

    return case.changed(
        exact=None,
        phi=lambda *x: u(*x, 0.0) / field_scale,
        gamma=lambda *x: u_t(*x, 0.0) * time_scale / field_scale,
        forcing=forcing,
        boundary_values=u if "dirichlet" in case.boundaries else None,
    )


def velocity_of(u: Any) -> Wave:
    """Return ∂u/∂t of a wave, using −sin θ = cos(θ + π/2)."""
    return replace(u, mean=0.0, amplitude=u.amplitude * u.frequency, phase=u.phase + math.pi / 2)


@st.composite
def manufactured_cases(draw: st.DrawFn) -> FileCase:
    dims = draw(st.integers(1, 3))
    domain = ((-1.0, 2.5), (3.0, 8.0), (0.0, 2.0))[:dims]
    potential = draw(st.sampled_from(list(DERIVATIVES)))
    return MANUFACTURED.changed(
        domain=domain,
        points=(5,) * dims,
        boundary=tuple(draw(st.sampled_from(["periodic", "dirichlet"])) for _ in range(dims)),
        exact=draw(waves(domain, 0.6, frequency=3.0)),
        potential=potential,
        nonlinearity=None if potential else 0.25,
        form=None if potential else draw(st.sampled_from(["small-data", "oscillatory"])),
    )


def test_data_follows_from_the_exact_solution(for_all: ForAll) -> None:
    def holds(folder: Folder, case: FileCase) -> None:
        case.write(folder)
        loaded: Any = folder.load()
        truth = by_hand(case)
        # Errors are relative to the largest sample. On a whole grid that is near the amplitude,
        # while along a diagonal all samples could lie near zeros of the wave.
        axes = [np.linspace(a, b, 7) for a, b in case["domain"]]
        *x, t = np.meshgrid(*axes, np.linspace(0, 1, 7))
        assert_close("exact", loaded.exact(*x, t), case["exact"](*x, t), IDENTITY)
        assert_close("exact_t", loaded.exact_t(*x, t), velocity_of(case["exact"])(*x, t), IDENTITY)
        for key in ("phi", "gamma"):
            assert_close(key, getattr(loaded.problem, key)(*x), truth[key](*x), IDENTITY)
        for key in {"forcing", "boundary_values"} & truth.settings.keys():
            assert_close(key, getattr(loaded.problem, key)(*x, t), truth[key](*x, t), IDENTITY)

    papers = MANUFACTURED.changed(potential=None, nonlinearity=0.25)
    examples = [(papers.changed(form=form),) for form in ("small-data", "oscillatory")]
    for_all(holds, manufactured_cases(), count=4, examples=examples)


def test_manufactured_case_is_resumed_and_continued(record: Recorder) -> None:
    with scenario(record) as folder:
        MANUFACTURED.lasting(3, [0, 2]).write(folder)
        folder.solve(out="earlier.nc")
        MANUFACTURED.write(folder)
        mishaps.kill(folder, "--continue", "earlier.nc")
        folder.solve("--continue", "earlier.nc")
        assert_holds(read_solution(folder), by_hand(MANUFACTURED).truth().solution)


#: A solution of the linear equation, whose frequency is √(1 + k²).
FREE_WAVE = Wave(0.0, 0.4, (2.0,), frequency=math.sqrt(5))
LINEAR = PLAIN.changed(phi=None, gamma=None, nonlinearity=0.0, exact=FREE_WAVE)
#: Changes after which the wave is no solution.
CONTRADICTIONS: dict[str, dict[str, Any]] = {
    "frequency": {"exact": replace(FREE_WAVE, frequency=math.sqrt(5 + 1e-6))},
    "nonlinearity": {"nonlinearity": 1e-4},
    "speed": {"speed": 1.000001},
    "forcing": {"forcing": 1e-6},
    "phi": {"phi": Wave(1e-6, 0.4, (2.0,))},
    "gamma": {"gamma": 0.0},
    "no-exact": {"exact": None, "phi": 0.0, "gamma": 0.0, "forcing": "manufactured"},
}


@cases(change=CONTRADICTIONS)
def test_exact_that_is_no_solution_is_refused(change: str, record: Recorder) -> None:
    with scenario(record) as folder:
        LINEAR.changed(phi=replace(FREE_WAVE, frequency=None)).write(folder)
        folder.load()
        LINEAR.changed(**CONTRADICTIONS[change]).write(folder)
        assert "exact" in folder.refusal()


#: Changes after which the wave misses a boundary condition.
MISSED_BOUNDARIES: dict[str, dict[str, Any]] = {
    "periodic": {"domain": ((0.0, 3.0),)},
    "neumann": {"boundary": ("neumann",)},
    "dirichlet": {"boundary": ("dirichlet",), "boundary_values": 0.0},
}


@cases(boundary=MISSED_BOUNDARIES)
def test_exact_that_misses_a_boundary_gets_a_warning(boundary: str, record: Recorder) -> None:
    with scenario(record) as folder:
        LINEAR.changed(**MISSED_BOUNDARIES[boundary]).write(folder)
        folder.load(warns=True)
