"""What a check is written with: its claim, its cases and tiers, and results shared within a run.

README.md defines check, claim, tier and baseline under "Terms".
"""

import functools
import hashlib
import itertools
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import pytest

from nkge_verify.core.settings import Settings
from nkge_verify.core.storage import write_bytes
from nkge_verify.core.storage.locks import locked

#: The key of the `Settings` in pytest's ``config.stash``. They are there before any conftest.py runs.
SETTINGS = pytest.StashKey[Settings]()

# The folder through which workers share results. Under plain pytest there is none.
_store: Path | None = None

T = TypeVar("T")
#: Yes or no for a case of a check: the same for all, or a function of the case.
Rule = bool | Callable[[Any], bool]


def claim(identifier: str | Callable[[Any], str]) -> pytest.MarkDecorator:
    """Name the claim that a check supports: an id in checks/claims, or a function of the case."""
    return pytest.mark.claim(identifier=identifier)


def replaces(*names: str) -> pytest.MarkDecorator:
    """Name the former checks whose work a check has taken over, so that old baselines still pass.

    A name is "check" as the baseline has it, without "test_", or "check[case]" for one case. It
    counts only once the suite has no such check or case, so it cannot excuse one that is still there.
    """
    return pytest.mark.replaces(*names)


def cases(
    *,
    quick: Rule = True,
    full: Rule = False,
    keep: Rule = True,
    seconds: float | Callable[[Any], float] = 0,
    **values: Iterable[Any],
) -> pytest.MarkDecorator:
    """Run a check for every combination of ``values`` that ``keep`` admits.

    A case is in the full tier if ``full``, else in the quick tier if ``quick``, else in the standard
    one. ``seconds`` is a rough cost, which orders the work and sets the time limit. Each of these
    is a constant or a function of the case, whose values are its attributes.
    """

    def tier_mark(case: SimpleNamespace) -> pytest.MarkDecorator:
        if apply(full, case):
            tier = "full"
        elif apply(quick, case):
            tier = "quick"
        else:
            tier = "standard"
        return pytest.mark.tier(tier, apply(seconds, case))

    if not values:
        return tier_mark(SimpleNamespace())
    kept = []
    for combination in itertools.product(*values.values()):
        case = SimpleNamespace(**dict(zip(values, combination, strict=True)))
        if apply(keep, case):
            kept.append(pytest.param(*combination, marks=tier_mark(case)))
    return pytest.mark.parametrize(list(values), kept)


def apply(rule: Any, case: SimpleNamespace) -> Any:
    """The value for this case of something that is either a constant or a function of the case."""
    return rule(case) if callable(rule) else rule


def share_in(folder: Path) -> None:
    """Let `shared` pass its results to other workers through ``folder``."""
    global _store
    _store = folder


def shared(function: Callable[..., T]) -> Callable[..., T]:
    """Decorate a function so that each result is computed once in a run, and shared by all workers.

    The results are kept in a folder that is deleted after the run, so they are never stale.
    Arguments must be given by position.
    """

    @functools.cache
    def once(*args: Any) -> T:
        if _store is None:
            return function(*args)
        key = hashlib.sha256(repr((function.__module__, function.__name__, args)).encode())
        path = _store / f"{key.hexdigest()}.pickle"
        with locked(path.with_suffix(".lock")):
            if not path.exists():
                write_bytes(path, pickle.dumps(function(*args)))
        return pickle.loads(path.read_bytes())

    return once
