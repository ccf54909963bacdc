"""Hypothesis strategies for cases, their spellings, and the thresholds of `nkge solve`.

The runs are short and stable, and their data has a magnitude of about 1. Rounding errors therefore
stay small, and one tolerance serves for comparing a case file's solution with `nkge.solve`'s.
The thresholds are the fields of `nkge.tuning.Tuning`, which choose between code paths.
"""

import math
from typing import Any

from hypothesis import strategies as st

import nkge
from nkge.tuning import Tuning
from nkge_verify.properties.files.cases import FileCase, Sampled, Spelling, Wave, gives_velocity

#: The least and the most points of an axis, by the number of axes. The 1D range includes grids on
#: both sides of 16 points, from which nkge uses its compiled 1D kernel.
POINTS = {1: (10, 40), 2: (4, 9), 3: (3, 5)}
#: Values of τ in the weak form; the oscillatory form multiplies them by ε^p. The decimal values are
#: inexact in binary, so (n·τ)/τ may round to just below n, and nkge must still take n steps.
TIME_STEPS = (0.01, 1 / 64, 0.007, 0.003)
#: The options that a method may declare, with their values. None leaves a key out.
OPTIONS = {
    "laplacian": (None, "central", "compact"),
    "start": (None, "taylor", "bounded", "compact"),
}
#: Both potentials are even in u, as a spectral method needs at a Dirichlet wall.
POTENTIALS = ("u^2 / 2 + eps * u^4 / p", "1 - cos(u)")

spellings = st.builds(
    Spelling,
    letter_case=st.sampled_from(["lower", "upper", "title"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "  # a note\n"]),
    constant=st.sampled_from([None, "eps", "p"]),
    lists_every_axis=st.booleans(),
)


def tunings(longest_chunk: int) -> st.SearchStrategy[Tuning]:
    """Draw thresholds so low that even a tiny run has checkpoints, batches and a full buffer."""
    return st.builds(
        Tuning,
        chunk_steps=st.integers(1, longest_chunk),
        many_outputs=st.sampled_from([1, 32]),
        batch_values=st.sampled_from([2**16, 50, 200]),
        buffer_bytes=st.sampled_from([2**20, 1, 700, 2000]),
    )


def output_steps(steps: int) -> st.SearchStrategy[list[int]]:
    """Steps to give output after: evenly spaced, or with gaps and repeats."""
    evenly = st.integers(1, 3).map(lambda stride: [*range(0, steps, stride), steps])
    return evenly | st.lists(st.integers(0, steps), min_size=1, max_size=20).map(sorted)


@st.composite
def waves(draw: st.DrawFn, domain: Any, mean: float, frequency: float | None = None) -> Wave:
    """A wave that is periodic on the domain."""
    wavenumbers = tuple(
        2 * math.pi * draw(st.sampled_from([1, -1, 2])) / (b - a) for a, b in domain
    )
    amplitude = draw(st.sampled_from([0.3, -0.2]))
    return Wave(mean, amplitude, wavenumbers, draw(st.sampled_from([0.5, 2.0])), frequency)


def initial_data(domain: Any, mean: float) -> st.SearchStrategy[Any]:
    """A formula, a data file or a number."""
    suffixes = [".npy", ".txt"] if len(domain) < 3 else [".npy"]
    sampled = st.builds(Sampled, waves(domain, mean), st.sampled_from(suffixes))
    return waves(domain, mean) | sampled | st.just(mean)


@st.composite
def file_cases(draw: st.DrawFn, method: str, steps: int | None = None) -> FileCase:
    """A case with all that the method declares it can take."""
    declared = nkge.METHODS[method]
    dims = draw(st.sampled_from(declared.dimensions))
    domain = tuple(
        draw(st.sampled_from([(0.0, 2 * math.pi), (-1.0, 2.5), (3.0, 8.0)])) for _ in range(dims)
    )
    eps = draw(st.sampled_from([0.75, 1.0, 0.4]))
    p = draw(st.sampled_from([2, 1, 3, 4]))
    form = draw(st.sampled_from([None, "small-data", "oscillatory", "weak"]))
    time_scale = eps**p if form == "oscillatory" else 1.0
    settings = {
        "phi": draw(initial_data(domain, 0.6)),
        "gamma": draw(initial_data(domain, -0.2)),
        "domain": domain,
        "eps": eps,
        "p": p,
        "form": form,
        "nonlinearity": draw(st.sampled_from([None, 0.5, 0.0, -0.25])),
        "points": tuple(draw(st.integers(*POINTS[dims])) for _ in range(dims)),
        "tau": draw(st.sampled_from(TIME_STEPS)) * time_scale,
        "method": method,
        "backend": draw(st.sampled_from([None, "auto", "fft"])),
        "speed": draw(st.sampled_from([None, 0.5, 1.25])),
        "velocity": draw(st.sampled_from([None, gives_velocity(method), False])),
    }
    for option in declared.options:
        settings[option] = draw(st.sampled_from(OPTIONS[option]))
    if settings.get("start") in ("taylor", "bounded"):
        settings["phi_laplacian"] = draw(st.none() | initial_data(domain, 0.0))
    if declared.takes_forcing:
        settings["forcing"] = draw(waves(domain, 0.1, frequency=3 / time_scale) | st.none())
    if declared.takes_potential and form in (None, "weak") and settings["nonlinearity"] is None:
        settings["potential"] = draw(st.sampled_from([*POTENTIALS, None]))
    if draw(st.booleans()):
        boundary = tuple(draw(st.sampled_from(declared.boundaries)) for _ in range(dims))
        settings["boundary"] = boundary
        if declared.needs_smooth_reflection:
            settings |= {"forcing": None, "p": p + p % 2}
        elif "dirichlet" in boundary:
            moving = waves(domain, 0.6, frequency=2 / time_scale)
            settings["boundary_values"] = draw(moving | st.sampled_from([0.6, None]))
    steps = steps or draw(st.integers(1, 40))
    return FileCase({}).changed(**settings).lasting(steps, draw(output_steps(steps) | st.none()))
