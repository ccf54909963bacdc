"""The verification suite of nkge. Its public interface is the command line and ``__all__``.

README.md defines check, profile and baseline under "Terms".
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nkge_verify.gate.results import Results
    from nkge_verify.study.stored import Study

__all__ = ["check", "load"]


def check(
    function: Callable[[Any], Any] | str = "",
    orders: Sequence[int | str] | str | None = None,
    *,
    command: str = "",
    scheme: str = "",
    start: str = "",
    potential: str = "",
    only: Mapping[str, Any] | Iterable[str] = (),
    dims: int = 1,
    long_time: bool = False,
    baseline: str | Path | None = None,
    timeout: float = 60,
    out: str | Path | None = None,
    select: str = "",
    seed: int = 0,
    workers: int = 1,
    title: str = "",
) -> "Results":
    """`nkge-verify check` as a call, on any function or on "FILE.py:FUNCTION".

    ``scheme`` is --as, ``select`` is -k, and ``only`` is like ``{"p": 2, "M": "even"}``.
    ``potential`` is V(u) as a formula, for a solver of u_tt − Δu + V′(u) = 0. Nothing is
    written unless ``out`` is given. The result has ``.verdict``, ``.results`` and ``.profile``, and is
    true if the solver passed. Failures and warnings are printed, so pytest shows them. Raises
    ``ValueError`` if the check cannot run.
    """
    __tracebackhide__ = True  # pytest leaves this function out of a user's traceback.
    # Imported here, so that a worker process can load this package without them.
    from nkge_verify.examination import Examination
    from nkge_verify.subjects.declaration import Declaration
    from nkge_verify.subjects.program import Program

    if isinstance(only, Mapping):
        only = [f"{key}={_with_commas(values)}" for key, values in only.items()]
    declared = Declaration.parse(
        scheme=scheme,
        orders="" if orders is None else _with_commas(orders),
        start=start,
        dims=dims,
        only=[only] if isinstance(only, str) else only,
        long_time=long_time,
        potential=potential,
    )
    if callable(function) and not command:
        program = Program.of(function)
    else:
        program = Program.parse(str(function), command)
    examination = Examination(
        program,
        declared,
        timeout=timeout,
        select=select.strip(),
        seed=seed,
        workers=workers,
        baseline=None if baseline is None else Path(baseline),
        title=title,
    )
    results = examination.run(None if out is None else Path(out))
    if results.verdict == "interrupted":
        raise KeyboardInterrupt
    if not results or "Warning:" in str(results):
        print(results)
    return results


def _with_commas(values: Any) -> str:
    """One value or several, as the command line takes them."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return ",".join(map(str, values))
    return str(values)


def load(folder: str | Path) -> "Results | Study":
    """Read a run's folder: ``.results``, ``.tables``, ``.series`` and ``.claims`` are DataFrames.

    ``.run`` is the content of run.json. Raises ``ValueError`` if the folder holds no such run.
    A study's folder gives ``.study``, ``.levels`` and ``.tables``, and ``.space`` and ``.time`` in
    the paper's layout.
    """
    if (Path(folder) / "study.json").exists() and not (Path(folder) / "run.json").exists():
        from nkge_verify.study.stored import Study

        return Study.read(Path(folder))
    from nkge_verify.gate.results import Results

    return Results.read(Path(folder))
