"""How one check serves every subject: nkge's methods in the gate, and an outside solver in `check`.

The words gate, check, subject and tier are defined in README.md under "Terms". In this file an "axis"
is a parameter of a check with its list of values, and not a direction in space.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, TypeVar

import pytest

from nkge_verify.core.marks import Rule, apply, cases
from nkge_verify.subjects.declaration import Declaration

#: The parameters that pick one of nkge's subjects. An outside solver is one subject, and has none of them.
OPTIONS = ("method", "form", "laplacian", "backend")

Check = TypeVar("Check", bound=Callable[..., None])


@dataclass(frozen=True)
class Outside:
    """Which cases of a check an outside solver gets, among those that its `Support` allows.

    ``when`` takes the solver's `Declaration`, and says whether the check runs at all.

    ``keep`` takes a case, and says whether that case runs. The case has the `Declaration` as its
    attribute ``declared``.

    ``fixed`` gives parameters that take a single value, and stay out of the case's name.

    ``named`` replaces the check's name, and ``file`` is a further keyword by which `-k` selects the
    check. Both apply to outside solvers only.
    """

    when: Callable[[Declaration], Any] = lambda declared: True
    keep: Rule = True
    fixed: dict[str, Any] = field(default_factory=dict)
    named: str = ""
    file: str = ""


@dataclass(frozen=True)
class Sweep:
    """The cases of one check. ``axes`` has each parameter's values, and ``rules`` go to `cases`."""

    outside: Outside
    rules: dict[str, Any]
    axes: dict[str, list[Any]]

    def for_nkge(self) -> tuple[list[str], list[Any]]:
        """The names of the parameters, and the cases, for the gate."""
        arguments: dict[str, Any] = self.rules | self.axes
        names, rows = cases(**arguments).args
        return names, rows

    def for_outside(self, declared: Declaration) -> tuple[list[str], list[Any]]:
        """The names of the parameters, and the cases, for a solver so declared."""
        support = declared.support
        fixed = self.outside.fixed
        supported = {
            "dims": range(1, declared.dims + 1),
            "parity": support.parities,
            "p": declared.powers,
        }
        axes = {
            name: supported.get(name, values)
            for name, values in self.axes.items()
            if name not in OPTIONS and name not in fixed
        }
        names = [*axes, *fixed]
        if not self.outside.when(declared):
            return names, []
        rows = []
        for row in itertools.product(*axes.values()):
            case = dict(zip(axes, row, strict=True))
            if apply(self.outside.keep, SimpleNamespace(declared=declared, **case)):
                rows.append(pytest.param(*row, *fixed.values(), id=_case_name(case)))
        return names, rows


def _case_name(case: dict[str, Any]) -> str:
    """Such as "dims1-even-p2": a word stands alone, and a number follows its parameter's name."""
    parts = [value if isinstance(value, str) else f"{name}{value}" for name, value in case.items()]
    return "-".join(parts)


def subjects(
    outside: Outside | None = None,
    *,
    quick: Rule = True,
    full: Rule = False,
    keep: Rule = True,
    seconds: float | Callable[[Any], float] = 0,
    **axes: Iterable[Any],
) -> Callable[[Check], Check]:
    """Like `cases`, for a check that takes the fixture ``subject``.

    The `check` command runs only the checks that have this decorator. Without ``axes``, no method of
    nkge is picked, and the check is for outside solvers alone.
    """
    rules = {"quick": quick, "full": full, "keep": keep, "seconds": seconds}
    sweep = Sweep(outside or Outside(), rules, {name: list(each) for name, each in axes.items()})

    def mark(check: Check) -> Check:
        check.sweep = sweep  # type: ignore[attr-defined]
        return check

    return mark


def as_scheme(**options: Any) -> Outside:
    """An `Outside` that runs the check only if the solver claims to be one of the paper's schemes."""
    return replace(Outside(lambda declared: declared.scheme, file="test_schemes.py"), **options)


def follows_box_paths(declared: Declaration) -> bool:
    """Can the solver run the refinement paths `BOX_PATHS` of measure/probes.py?

    They are for the paper's schemes, and use the elliptic wave of p = 2. They also choose their own
    domain lengths and numbers of points, so the solver must restrict neither.
    """
    support = declared.support
    return bool(declared.scheme) and 2 in support.powers and not (support.M or support.length)


def one_power_in_boxes(case: Any) -> bool:
    """Keep every power p in 1D, and only the solver's main one in 2D and 3D."""
    return case.dims == 1 or case.p == case.declared.support.power
