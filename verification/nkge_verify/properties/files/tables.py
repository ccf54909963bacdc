"""A second value for every key of a case file, and a use for every flag of the command.

The checks loop over these dictionaries. test_vocabulary.py fails if nkge has a key or a flag that is
missing from them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from nkge_verify.properties.files.cases import (
    FORCING,
    FULL_CASES,
    GENERAL,
    MOVING_WAVE,
    PAPERS_KEYS,
    PLAIN,
    FileCase,
    Sampled,
)

#: A factor that changes a number by far more than round-off, yet by so little that the change is
#: lost if nkge stores the number with too few digits.
NUDGE = 1 + 1e-10
_PHI = PLAIN["phi"]
_GAMMA = PLAIN["gamma"]
_RIGHT_END = PLAIN["domain"][0][1]

#: For each key, values that differ from the one in `case_with(key)`. nkge must treat a case with any
#: of them as a different case. None leaves the key out.
OTHER_VALUES: dict[str, list[Any]] = {
    "phi": [Sampled(replace(_PHI, mean=_PHI.mean * NUDGE)), _GAMMA],
    "gamma": [replace(_GAMMA, phase=_GAMMA.phase * NUDGE), replace(_GAMMA, mean=-_GAMMA.mean)],
    "domain": [((0.0, _RIGHT_END * NUDGE),), ((-_RIGHT_END, 0.0),)],
    "eps": [PAPERS_KEYS["eps"] * NUDGE],
    "p": [4],
    "form": ["oscillatory", None],
    "nonlinearity": [PAPERS_KEYS["nonlinearity"] * NUDGE, 0.0, None],
    "forcing": [replace(FORCING, frequency=-3.0), None],
    "phi_laplacian": [0.0, None],
    "t_end": [2 * PAPERS_KEYS["t_end"]],
    "points": [(17,)],
    "tau": [PAPERS_KEYS["tau"] / 2, PAPERS_KEYS["tau"] * 2],
    "method": ["semi-implicit", None],
    "laplacian": ["compact", None],
    "start": ["bounded", None],
    "t_eval": [PAPERS_KEYS.lasting(8, [0, 2, 5, 8])["t_eval"], None],
    "backend": ["auto", None],
    "potential": ["u^2 / 2 + eps * u^4 * p", None],
    "speed": [GENERAL["speed"] * NUDGE, None],
    "boundary": [("dirichlet", "neumann"), ("neumann", "neumann"), None],
    "velocity": [None],
    "boundary_values": [replace(MOVING_WAVE, frequency=-3.0), 0.5, None],
    "exact": [replace(MOVING_WAVE, frequency=-3.0), replace(MOVING_WAVE, mean=0.5 * NUDGE)],
}


def case_with(key: str) -> FileCase:
    """Return the first of `FULL_CASES` that sets ``key``."""
    return next(case for case in FULL_CASES if key in case.settings)


class Entry(NamedTuple):
    """A value's text in a case file, and the value that nkge must read if eps = 0.5 and p = 3."""

    text: str
    value: Any


#: An example for each key of the section [study].
STUDY = {
    "eps": Entry('[1, "eps / 2"]', [1, 0.25]),
    "levels": Entry('"p + 1"', 4),
    "ratio": Entry("1.5", 1.5),
    "tolerance": Entry('"2^-p"', 0.125),
    "space_eps": Entry("[1, 0.5]", [1, 0.5]),
    "space_points": Entry('"2^p"', 8),
    "space_levels": Entry("3", 3),
    "space_tau": Entry('"eps / 4"', 0.125),
    "time_eps": Entry('["eps"]', [0.5]),
    "time_points": Entry("32", 32),
    "time_levels": Entry("5", 5),
    "norm": Entry('"Max"', "max"),
    "space_ratio": Entry('"p / 2"', 1.5),
    "time_ratio": Entry("4", 4),
    "time_tau": Entry("0.25", 0.25),
}

#: Example arguments for each flag of `nkge solve` except --out. A check that uses --continue must
#: first write earlier.nc, by a shorter run of the same case.
FLAGS = {
    "--picture": ["u.svg"],
    "--overwrite": [],
    "--restart": [],
    "--checkpoint-every": ["0"],
    "--continue": ["earlier.nc"],
    "--workers": ["2"],
}
