"""Exact symmetries of the discrete equation. Tiling carries a small case to a grid of any size."""

from dataclasses import asdict, dataclass, replace

from hypothesis import strategies as st

from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import assert_equivalent
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import Data, Field, Forcing, SolveCase, Wave
from nkge_verify.properties.hard_cases import plain_case
from nkge_verify.properties.regimes import SMALL_AND_CALM
from nkge_verify.properties.strategies import SINE_GORDON, Chooser, Method, solve_cases, tuning


@dataclass(frozen=True)
class Symmetry:
    """The arguments of `inputs.moved`, which applies them in this order."""

    shift: tuple[int, ...]  # Cells along each axis
    flip: tuple[int, ...]  # The axes that are reflected
    copies: tuple[int, ...]  # Periods side by side, along each axis
    order: tuple[int, ...]  # For each new axis, the number of the old axis that it comes from
    factor: float = 1.0  # The field is multiplied by this, and the coefficient by factor^(−p).


@dataclass(frozen=True)
class MovedCase:
    """A case with a symmetry. Its "image" is the case after the symmetry has been applied.

    The case's ``tuning`` applies only when the image is solved.
    """

    case: SolveCase
    symmetry: Symmetry

    def image(self) -> SolveCase:
        case = self.case
        symmetry = self.symmetry

        def moved(data: Data) -> Call:
            return Call(inputs.moved, case.as_array(data), **asdict(symmetry))

        lengths = [b - a for a, b in case.domain]
        problem = dict(case.problem)
        if "potential" not in problem:  # With a potential, the factor must be 1.
            problem["nonlinearity"] = case.equation.coefficient / symmetry.factor**case.equation.p
        image = replace(
            case,
            domain=tuple((0, symmetry.copies[axis] * lengths[axis]) for axis in symmetry.order),
            shape=tuple(symmetry.copies[axis] * case.shape[axis] for axis in symmetry.order),
            problem=problem,
            **{name: moved(data) for name, data in case.data().items()},  # type: ignore[arg-type]
        )
        if isinstance(case.forcing, Forcing):
            image = replace(
                image, forcing=replace(case.forcing, profile=moved(case.forcing.profile))
            )
        return image

    def call(self) -> Call:
        return self.image().call()

    def without_each_option(self) -> dict[str, "MovedCase"]:
        simpler = self.case.without_each_option()
        return {option: replace(self, case=case) for option, case in simpler.items()}


def assert_symmetry_carries_through(moved: MovedCase) -> float:
    """The solution for the moved data is the moved solution."""
    original = replace(moved.case, tuning={}).call()
    expected = Call(inputs.moved_solution, solution=original, **asdict(moved.symmetry))
    image = moved.image()
    return assert_equivalent(image.call(), expected, lambda seed: image.perturbed(seed).call())


@st.composite
def moved_cases(draw: st.DrawFn, method: Method) -> MovedCase:
    choose = Chooser(draw)
    case = replace(draw(solve_cases(method, SMALL_AND_CALM)), spelling="plain")
    axes = range(len(case.shape))
    symmetry = Symmetry(
        shift=tuple(int(choose.share() * count) for count in case.shape),
        flip=tuple(axis for axis in axes if choose.once_in(2)),
        copies=tuple(
            choose.one_of([1, 2, 3, 5, 40] if len(axes) == 1 else [1, 2, 3]) for _ in axes
        ),
        order=tuple(draw(st.permutations(axes))),
        factor=choose.one_of([1.0, -1.0, 3.0, 1e-6, 1e6]),
    )
    thresholds = tuning(choose, MovedCase(case, symmetry).image().shape)
    return MovedCase(replace(case, tuning=thresholds), symmetry)


def at_real_size(method: Method) -> dict[str, MovedCase]:
    """Grids that the default thresholds cut into windows and slabs, and share among threads.

    The tiles have odd sizes, so that an index that is off by a power of two meets another value.
    """

    def tiled(
        tile: tuple[int, ...], copies: tuple[int, ...], steps: int, courant: float = 0.2
    ) -> MovedCase:
        case = plain_case(method.name, tile, steps, h=0.1 / courant)
        if courant > 1:  # The first step would multiply rough φ by (τ/h)².
            case = replace(case, phi=0.0)
        axes = tuple(range(len(tile)))
        return MovedCase(case, Symmetry(shift=(1,) * len(tile), flip=(), copies=copies, order=axes))

    def forced(moved: MovedCase) -> MovedCase:
        profile = Field((Wave(0.5, (1,) * len(moved.case.shape), 2),))
        return replace(moved, case=replace(moved.case, forcing=Forcing(profile, rate=0.5)))

    def with_potential(moved: MovedCase) -> MovedCase:
        return replace(moved, case=moved.case.with_problem(potential=SINE_GORDON))

    steps = 1 if method.name == "splitting" else 2  # A splitting step has eleven costly stages.
    cases = {
        "a long line": tiled((45,), (3072,), 3 * steps),
        "slabs in 3D": tiled((3, 5, 7), (15, 8, 6), steps),
        "threads in 2D": tiled((15, 9), (50, 80), steps),
    }
    if method.takes_forcing:
        cases["forced slabs in 2D"] = forced(tiled((5, 9), (50, 30), steps))
    if method.takes_potential:
        cases["a potential on a line"] = with_potential(tiled((45,), (207,), steps))
        cases["a potential in slabs"] = with_potential(tiled((5, 9), (51, 29), steps))
    if method.name in ("semi-implicit", "implicit"):
        cases["a forced long line"] = forced(tiled((45,), (3072,), 3))
        # Waves cross many cells in a step, so errors from a window's artificial ends reach far in.
        cases["a long line with τ/h = 4"] = tiled((105,), (1280,), 70, courant=4)
        cases["a long line with τ/h = 50"] = tiled((105,), (1280,), 5, courant=50)
    return {
        name: moved for name, moved in cases.items() if len(moved.case.shape) in method.dimensions
    }
