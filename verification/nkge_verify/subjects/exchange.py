"""The two text files of `--command`. docs/other-solvers.md has the format."""

import codecs
import math
import re
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import UNREADABLE_OUTPUT, WRONG_SHAPE, SolverFault

EXCHANGE_FORMAT = 1
# Fortran writes 1.5D+00 for 1.5e+00, and drops the letter from a long exponent, as in 0.25-101.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")


def refusal(extensions: Sequence[str]) -> str:
    """Why a problem with these `Call.extensions` cannot go to a program."""
    return (
        "The input file of --command holds only the paper's equation on a periodic box, and this "
        f"problem sets {' and '.join(extensions)}. Give a Python function with --solver, which "
        "may call your program."
    )


def write_case(case: SimpleNamespace) -> str:
    """The text of the input file."""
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
    """The levels in the content of an output file."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # As PowerShell writes
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    values = []
    for line_number, line in enumerate(text.splitlines(), 1):
        before_comment = line.partition("#")[0]
        for word in before_comment.replace(",", " ").split():
            try:
                values.append(float(_FORTRAN_EXPONENT.sub("e", word)))
            except ValueError:
                detail = f"line {line_number} has {word!r:.32}, which is not a number"
                raise SolverFault(UNREADABLE_OUTPUT, detail) from None
    if len(values) != math.prod(shape):
        detail = f"the output has {len(values)} numbers; shape {shape} needs {math.prod(shape)}"
        raise SolverFault(WRONG_SHAPE, detail)
    return np.reshape(values, shape)
