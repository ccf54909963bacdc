"""The earlier names of what is now in `outside` and `contract`."""

from nkge_verify.subjects.contract import HUNG, NOT_FINITE
from nkge_verify.subjects.outside import OutsideSolver as Host

__all__ = ["HUNG", "NOT_FINITE", "Host"]
