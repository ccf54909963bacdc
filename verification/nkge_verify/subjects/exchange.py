"""The two text files of `--command`. docs/other-solvers.md has the format."""

import re
from types import SimpleNamespace

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import SolverFault

EXCHANGE_FORMAT = 1


def write_case(case: SimpleNamespace) -> str:
    header = [
        [EXCHANGE_FORMAT],
        [case.phi.ndim],
        case.phi.shape,
        [end for pair in case.domain for end in pair],
        [case.eps, case.p, case.tau],
        [len(case.save)],
        case.save,
    ]
    values = [[value] for value in np.ravel([case.phi, case.gamma]).tolist()]
    return "".join(" ".join(map(repr, line)) + "\n" for line in [*header, *values])


def read_levels(raw: bytes, shape: tuple[int, ...]) -> Array:
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    values = []
    for number, line in enumerate(text.splitlines(), 1):
        for word in line.partition("#")[0].replace(",", " ").split():
            try:  # Fortran writes D for the exponent, and drops the letter if it has three digits.
                values.append(float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))", "e", word)))
            except ValueError:
                raise SolverFault(
                    "unreadable output", f"line {number} has {word[:30]!r}, which is not a number"
                ) from None
    if len(values) != np.prod(shape):
        raise SolverFault(
            "wrong shape",
            f"the output has {len(values)} numbers; shape {shape} needs {np.prod(shape)}",
        )
    return np.reshape(values, shape)
