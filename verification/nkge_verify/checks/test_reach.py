"""The draws must know all that nkge offers, or a pass would say nothing of what is new."""

import contextlib
import dataclasses
import functools
import inspect
import io
import re
import runpy
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pytest

import nkge
from nkge_verify.checks.draws import case_files, commands, formulas
from nkge_verify.core.marks import claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.oracles import model

MODEL = "verification/nkge_verify/oracles/model/"
DRAWS = "verification/nkge_verify/checks/draws/"


def knows(
    record: Recorder, what: str, offered: Iterable[str], known: Iterable[str], where: str
) -> None:
    offered = set(offered)
    if not offered:
        raise LookupError(f"nkge names none of its {what}")
    unknown = sorted(offered - set(known))
    record.round_off(f"{what} that the draws do not know", len(unknown), 0)
    if unknown:
        record.explain(f"add {', '.join(unknown)} to {where}", cause="not drawn")


def choices(refused: Callable[[], Any]) -> list[str]:
    """The valid words, which nkge lists when it refuses another."""
    with pytest.raises(ValueError, match="Choose from") as refusal:
        refused()
    return re.findall(r"[\w-]+", str(refusal.value).rpartition("Choose from:")[2])


@claim("contracts")
def test_draws_know_the_interface(record: Recorder) -> None:
    for_solve, for_others = (f"{MODEL} and {DRAWS}{name}.py" for name in ("arguments", "functions"))
    known = [
        *model.__all__,
        "Case",
        "load_case",
        *(name for name in nkge.__all__ if name.endswith("Warning")),
    ]
    knows(record, "public names", nkge.__all__, known, for_others)
    knows(record, "operators", nkge.operators.__all__, model.operators.__all__, for_others)
    knows(
        record,
        "methods",
        nkge.METHODS,
        model.METHODS,
        f"{MODEL}methods.py, and METHODS in driver.py there",
    )

    def arguments(*owners: Any) -> list[str]:
        return [
            f"{name}({argument}=)"
            for owner in owners
            for name in owner.__all__
            if inspect.isfunction(function := getattr(owner, name))
            or name in ("Problem", "Solution")
            for argument in inspect.signature(function).parameters
        ]

    known = [*arguments(model, model.operators), "load_case(path=)", "load_case(eps=)"]
    knows(record, "arguments", arguments(nkge, nkge.operators), known, for_solve)
    problem = nkge.Problem(0, 0, (0, 1))
    forms = choices(lambda: dataclasses.replace(problem, form="?"))
    knows(record, "forms", forms, model.FORMS, for_solve)
    values_of = {"laplacian": model.LAPLACIANS, "start": model.STARTS, "backend": model.BACKENDS}
    for name, values in values_of.items():
        option: dict[str, Any] = {name: "?"}
        offered = choices(functools.partial(nkge.solve, problem, 1, 4, 1, **option))
        knows(record, f"values of {name}", offered, values, for_solve)
    kinds = choices(lambda: nkge.operators.laplacian([0, 1], 1, "?"))
    knows(record, "kinds of Laplacian", kinds, [*model.LAPLACIANS, "spectral"], for_others)


@claim("contracts")
def test_draws_know_the_case_files(
    record: Recorder, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    def offered(phi: str = "0", problem: str = "", solve: str = "") -> list[str]:
        text = f'[problem]\nphi = "{phi}"\ngamma = 0\ndomain = [0, 1]\neps = 1\np = 2\n{problem}\n'
        text += f"[solve]\nt_end = 1\npoints = 4\ntau = 1\n{solve}\n"
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return choices(lambda: nkge.load_case(tmp_path / "case.toml"))

    for section, keys in case_files.KEYS.items():
        known = offered(**{section: "zzz = 1"})
        knows(record, f"keys of [{section}]", known, keys, f"{DRAWS}case_files.py")
    knows(record, "functions of formulas", offered("zzz(x)"), formulas.NAMES, f"{DRAWS}formulas.py")
    monkeypatch.setattr("sys.argv", ["nkge", "solve", "--help"])
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
        runpy.run_module("nkge", run_name="__main__")
    flags = re.findall(r"^ +--([\w-]+)", said.getvalue(), re.MULTILINE)
    knows(record, "options of nkge solve", flags, commands.FLAGS, f"{DRAWS}commands.py")
