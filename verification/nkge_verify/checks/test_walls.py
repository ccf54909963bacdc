"""The paper's results at Dirichlet and Neumann walls, and the orders for every mix of boundaries.

The results are those on norms, energy, amplification, truncation and the error at long times.

The paper has periodic boundaries only, so each of these claims is our extension.
"""

import itertools
import math

import numpy as np

import nkge
from nkge_verify.checks import boxes
from nkge_verify.core.marks import cases, claim, shared
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import (
    COEFFICIENT,
    ENERGY_DRIFT,
    EXPONENT_BAND,
    IDENTITY,
    SAME_SCHEME,
)
from nkge_verify.measure.orders import fit_exponent, record_order
from nkge_verify.oracles.boxes import SPEED, box_solution, coordinates
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.potentials import POTENTIALS, SymbolicPotential, U

PAPERS_SCHEMES = ["semi-implicit", "implicit"]
WALLS = ["neumann", "dirichlet"]
# A mix is named by its axes' boundaries, such as "periodic_dirichlet".
MIXES = [
    "_".join(mix)
    for dims in (1, 2)
    for mix in itertools.product(["periodic", *WALLS], repeat=dims)
    if set(mix) != {"periodic"}
] + ["dirichlet_neumann_dirichlet"]
# This potential's V′(u) is not zero on the walls, so an error in the nonlinear term there would show.
POTENTIAL = POTENTIALS["double_well"]


def boundaries(mix: str) -> tuple[str, ...]:
    return tuple(mix.split("_"))


def takes(method: str, mix: str) -> bool:
    """Does the method declare these walls, with a potential?"""
    declared = nkge.METHODS[method]
    names = boundaries(mix)
    has_walls = set(names) <= set(declared.boundaries)
    return has_walls and declared.takes_potential and len(names) in declared.dimensions


def takes_any_data(method: str, mix: str) -> bool:
    """Does the method take these walls with a forcing, and with data whose reflection is not smooth?"""
    declared = nkge.METHODS[method]
    return takes(method, mix) and declared.takes_forcing and not declared.needs_smooth_reflection


@claim("walls-orders")
@cases(
    method=sorted(nkge.METHODS),
    mix=MIXES,
    keep=lambda c: takes_any_data(c.method, c.mix),
    quick=lambda c: c.mix in WALLS or (c.method != "implicit" and c.mix.endswith("_dirichlet")),
    seconds=lambda c: len(boundaries(c.mix)) - 1,
)
def test_orders_at_walls(method: str, mix: str, record: Recorder) -> None:
    """The declared orders hold in the maximum norm.

    The Dirichlet values depend on time, and the forcing is not zero on the walls.
    """
    truth = box_solution(POTENTIAL, boundaries(mix))
    declared = nkge.METHODS[method]
    assert declared.space_order is not None
    t_end = 0.5
    counts = [16, 24, 32] if len(truth.domain) == 3 else [24, 32, 48]
    mesh_sizes = [1 / cells for cells in counts]

    # With τ in proportion to h², the errors in space and in time fall together.
    errors = [boxes.largest_errors(truth, method, t_end, n, n**2 // 16)[0] for n in counts]
    record_order(record, "order in space", mesh_sizes, errors, declared.space_order)
    # With τ in proportion to h, an error of second order dominates.
    errors = [boxes.largest_errors(truth, method, t_end, n, n // 2)[0] for n in counts]
    record_order(record, "order in time", mesh_sizes, errors, declared.time_order)


@claim("walls-orders")
@cases(method=PAPERS_SCHEMES, mix=[*WALLS, "dirichlet_neumann"], quick=lambda c: c.mix in WALLS)
def test_central_laplacian_at_walls(method: str, mix: str, record: Recorder) -> None:
    """Central differences converge at order 2 at walls.

    Their truncation error on a Neumann wall is of first order. That adds an h³ term to the solution's
    error, which needs these finer meshes to fade.
    """
    truth = box_solution(POTENTIAL, boundaries(mix))
    counts = [64, 96, 128]
    errors = [
        boxes.largest_errors(truth, method, 0.5, n, n // 2, laplacian="central")[0] for n in counts
    ]
    record_order(record, "order in space", [1 / cells for cells in counts], errors, 2)


def standing_waves(mix: str, value: float = 0.0) -> nkge.Problem:
    """Unforced data on [0, π] in each direction, whose mirror images are smooth about ``value``."""
    phases = {"neumann": math.pi / 2, "dirichlet": 0.0}
    names = boundaries(mix)

    def mode(*x: Array) -> Array:
        return np.prod([np.sin(x[i] + phases[name]) for i, name in enumerate(names)], axis=0)

    return nkge.Problem(
        lambda *x: value + mode(*x) ** 3 / 2,
        mode,
        [(0, math.pi)] * len(names),
        potential=POTENTIAL.formula,
        speed=SPEED,
        boundary=names,
        boundary_values=value if "dirichlet" in names else 0,
    )


@claim("walls-orders")
@cases(
    method=sorted(nkge.METHODS),
    mix=[*WALLS, "dirichlet_neumann"],
    keep=lambda c: takes(c.method, c.mix),
)
def test_smooth_mirror_image_is_the_periodic_solution(
    method: str, mix: str, record: Recorder
) -> None:
    """A solution between walls is part of the periodic solution on the doubled domain.

    This holds if the data's reflections in the walls are smooth. It follows that a spectral method
    has the same orders at such walls as on a periodic domain.
    """
    cells = np.array([18, 10][: len(boundaries(mix))])
    walled = standing_waves(mix)
    doubled = nkge.Problem(
        walled.phi,
        walled.gamma,
        [(0, 2 * math.pi)] * len(cells),
        potential=walled.potential,
        speed=SPEED,
    )
    half = nkge.solve(walled, 1, (cells + 1).tolist(), 0.025, method)
    whole = nkge.solve(doubled, 1, (2 * cells).tolist(), 0.025, method)
    same_points = whole.u[-1][tuple(slice(count + 1) for count in cells)]
    record.round_off("distance of the fields", mismatch(half.u[-1], same_points), SAME_SCHEME)
    energies = mismatch(2 ** len(cells) * half.energy, whole.energy)
    record.round_off("distance of the energies", energies, SAME_SCHEME)


@claim("walls-norms")
@cases(wall=WALLS, cells=[2, 7, 16, 51])
def test_star_norm_at_walls(wall: str, cells: int, seed: int, record: Recorder) -> None:
    """A's eigenvalues are 1 − sin²(θ/2)/3, for θ = πk/cells. Dirichlet walls leave out 0 and π."""
    axis = DenseAxis(wall, cells, h=0.3)
    smallest_angle = math.pi / cells if wall == "dirichlet" else 0.0
    angles = np.array([smallest_angle, math.pi - smallest_angle])
    lower, upper = 1 / np.sqrt(1 - np.sin(angles / 2) ** 2 / 3)

    def ratio(unknowns: Array) -> float:
        u = axis.whole(unknowns)
        star = nkge.operators.star_norm(u, axis.h, boundary=wall)
        return star / nkge.operators.l2_norm(u, axis.h, boundary=wall)

    _, modes = axis.modes()
    record.round_off(
        "gap to the lower bound, smoothest mode", abs(ratio(modes[:, 0]) - lower), IDENTITY
    )
    record.round_off(
        "gap to the upper bound, roughest mode", abs(ratio(modes[:, -1]) - upper), IDENTITY
    )
    samples = np.random.default_rng(seed).normal(size=(20, len(modes)))
    ratios = np.array([ratio(sample) for sample in samples])
    record.round_off(
        "excess over the bounds", np.maximum(lower - ratios, ratios - upper).max(), IDENTITY
    )

    u = axis.whole(samples[0])
    matrices = {
        "A": (nkge.operators.average(u, boundary=wall), axis.average),
        "δ²": (nkge.operators.second_difference(u, axis.h, boundary=wall), axis.second_difference),
        "A⁻¹δ²": (nkge.operators.laplacian(u, axis.h, boundary=wall), axis.compact_laplacian),
    }
    for name, (computed, matrix) in matrices.items():
        distance = mismatch(computed, axis.whole(matrix @ samples[0]))
        record.round_off(f"distance of {name} from its matrix", distance, IDENTITY)


@claim("walls-energy")
@cases(
    method=[name for name in sorted(nkge.METHODS) if nkge.METHODS[name].conserves_energy],
    mix=[*WALLS, "dirichlet_neumann"],
    steps=[200, 10_000],
    keep=lambda c: takes_any_data(c.method, c.mix) and (c.steps == 10_000 or c.mix not in WALLS),
    quick=lambda c: c.steps == 200 or c.mix in WALLS,
    seconds=lambda c: 5 if c.steps == 10_000 and c.mix not in WALLS else 0,
)
def test_energy_is_conserved_at_walls(method: str, mix: str, steps: int, record: Recorder) -> None:
    points = [33] if mix in WALLS else [11, 8]
    drift = boxes.energy_drift(standing_waves(mix, value=0.6), points, method, steps)
    record.round_off("relative drift", drift, ENERGY_DRIFT)


@claim("walls-energy")
@cases(wall=WALLS)
def test_discrete_energy_at_walls_tends_to_the_integral(wall: str, record: Recorder) -> None:
    """The discrete energy tends at order 4 to the integral of c²·u_x² + 2V(u).

    u is 0.6 + sin x or 0.6 + cos x, at rest. The integral is computed by Gauss quadrature.
    """
    shift = 0.0 if wall == "dirichlet" else math.pi / 2
    nodes, weights = np.polynomial.legendre.leggauss(40)
    x = math.pi / 2 * (nodes + 1)
    density = SPEED**2 * np.cos(x + shift) ** 2 + 2 * POTENTIAL.function()(0.6 + np.sin(x + shift))
    integral = math.pi / 2 * weights @ density
    counts = [16, 24, 32]
    errors = []
    for cells in counts:
        u = 0.6 + np.sin(coordinates((0, math.pi), cells, wall) + shift)
        errors.append(
            abs(nkge.discrete_energy(standing_waves(wall, value=0.6), u, u, 0.1) - integral)
        )
    record_order(record, "order of the energy", [1 / cells for cells in counts], errors, 4)


@claim("walls-amplification")
@cases(method=PAPERS_SCHEMES, wall=WALLS)
def test_amplification_at_walls(method: str, wall: str, record: Recorder) -> None:
    boxes.record_amplification(record, POTENTIAL, wall, method)


@claim("walls-truncation")
@cases(method=PAPERS_SCHEMES, wall=WALLS)
def test_truncation_at_walls(method: str, wall: str, record: Recorder) -> None:
    """The truncation error in space has order 4 up to a Dirichlet wall, and order 3 on a Neumann wall.

    On a Neumann wall the leading term is (1/36 − 1/60)·h³·u⁽⁵⁾ = h³·u⁽⁵⁾/90, with the derivative
    taken inwards, and A⁻¹ multiplies that by √(3/2). A single grid point has the weight h, so the
    solution still converges at order 4.
    """
    moving = box_solution(POTENTIAL, (wall,))
    boxes.record_time_truncation(record, moving, method, cells=128, taus=[0.02, 0.01, 0.005])

    # A steady solution has no error in time. With a quadratic V, the forcing's slope is well resolved.
    steady = box_solution(SymbolicPotential(U**2 / 2), (wall,), steady=True)
    counts = [32, 48, 64]
    mesh_sizes = [1 / cells for cells in counts]
    errors = [boxes.truncation_error(steady, method, cells, 0.002) for cells in counts]
    order = 4 if wall == "dirichlet" else 3
    largest = [np.abs(error).max() for error in errors]
    record_order(record, "truncation order with the walls' rows", mesh_sizes, largest, order)
    (x,) = steady.mesh(counts[-1])
    h = x[1] - x[0]
    inside = slice(len(x) // 4, -len(x) // 4)
    leading = SPEED**2 * h**4 / 240 * steady.space_derivative(6)(x[inside], 0.0)
    record.at_most("mismatch with the h⁴ term", mismatch(errors[-1][inside], leading), COEFFICIENT)
    if wall == "neumann":
        fifth = steady.space_derivative(5)(x[[0, -1]], 0.0) * [1, -1]  # The signs make it inward.
        leading = SPEED**2 * math.sqrt(3 / 2) * h**3 / 90 * fifth
        # The next term, h⁴·u⁽⁶⁾/240, is up to 3% of the h³ term on this mesh.
        record.at_most("mismatch with the h³ term", mismatch(errors[-1][[0, -1]], leading), 0.05)


# A standing wave of the paper's equation with p = 2, up to t = 1/δ for δ = ε².
WAVENUMBER = 2
AMPLITUDE = 0.5
DELTAS = [1 / 16, 1 / 64, 1 / 256]
# The error is taken at this spacing over the last period and a little more.
OUTPUT_SPACING = 1 / 8
OUTPUT_COUNT = 25
#: A path shrinks the mesh with δ. Each has (a, b, c) for h ∝ δ^a, τ ∝ δ^b and an error ∝ δ^c.
PATHS = {"stated": (1 / 4, 1 / 2, 0.0), "coarser": (1 / 8, 1 / 4, -1 / 2)}


def wave(x: Array, wall: str) -> Array:
    return AMPLITUDE * (np.sin if wall == "dirichlet" else np.cos)(WAVENUMBER * x)


def last_period(delta: float) -> Array:
    """The output times, which cover the wave's last period before t = 1/δ."""
    return 1 / delta - OUTPUT_SPACING * np.arange(OUTPUT_COUNT)[::-1]


@shared
def mirrored_spectrum(wall: str, delta: float) -> Array:
    """The Fourier coefficients of the reference solution at the times of `last_period`.

    The reference needs no walls: it is the splitting on the periodic domain of twice the length.
    """
    problem = nkge.Problem(lambda x: wave(x, wall), 0, (0, 2 * math.pi), math.sqrt(delta))
    points = 64
    run = nkge.solve(
        problem, 1 / delta, points, OUTPUT_SPACING, "splitting", t_eval=last_period(delta)
    )
    return np.fft.fft(run.u) / points


@claim("walls-scalability")
@cases(method=PAPERS_SCHEMES, wall=WALLS, path=PATHS, quick=lambda c: c.method != "implicit")
def test_scalability_at_walls(method: str, wall: str, path: str, record: Recorder) -> None:
    """A sine or cosine has the dispersion relation of a Fourier mode, and so the same phase lag."""
    power_of_h, power_of_tau, exponent = PATHS[path]
    omega = math.sqrt(1 + WAVENUMBER**2)
    errors = []
    for delta in DELTAS:
        cells = round(12 * (DELTAS[0] / delta) ** power_of_h)
        tau = OUTPUT_SPACING / round(8 * (DELTAS[0] / delta) ** power_of_tau)
        problem = nkge.Problem(
            lambda x: wave(x, wall), 0, (0, math.pi), math.sqrt(delta), boundary=wall
        )
        run = nkge.solve(problem, 1 / delta, cells + 1, tau, method, t_eval=last_period(delta))
        spectrum = mirrored_spectrum(wall, delta)
        wavenumbers = np.fft.fftfreq(spectrum.shape[1], 1 / spectrum.shape[1])
        truth = (spectrum @ np.exp(1j * np.outer(wavenumbers, run.x))).real
        errors.append(np.abs(run.u - truth).max())

        h = math.pi / cells
        lag = (WAVENUMBER**6 * h**4 / (480 * omega) + 5 * omega**3 * tau**2 / 24) / delta
        # This is the band of test_one_constant_for_all_eps in test_scaling.py, which gives the
        # reasons.
        upper = 1.2 + 0.8 * math.sqrt(delta)
        name = f"error over the phase lag's, ε^p = 1/{1 / delta:.0f}"
        record.between(name, errors[-1] / (AMPLITUDE * lag), 0.8, upper)
    record.near(
        "exponent of the error in ε^p", fit_exponent(DELTAS, errors), exponent, EXPONENT_BAND
    )
