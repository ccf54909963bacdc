"""`nkge-verify mutate`: the quick tier on a random sample of cosmic-ray's mutants.

A mutant is nkge with one small mechanical change, such as + for −. Nobody chose them, so the share
that is killed, which means caught, is an unbiased measure of the gate.

README.md defines gate, tier and baseline under "Terms".
"""

import ast
import collections
import random
from pathlib import Path
from typing import NamedTuple

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.faults.trials import (
    Edit,
    evidence_folder,
    failures_without_baseline,
    source,
    try_edits,
    wrong_results,
)
from nkge_verify.gate import baseline, provenance
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal

FORMAT = 1
RESULT_FILE = "mutation.json"
#: The numerical core: the files that compute, and none that only validates, schedules or compiles.
CORE = (
    "energy.py",
    "grid.py",
    "axes.py",
    "operators.py",
    "stability.py",
    "methods/*.py",
    "potentials/*.py",
    "walls/*.py",
    "kernels/*.py",
)
NOT_CORE = ("methods/__init__.py", "kernels/__init__.py", "kernels/simd.py")

SURVIVED = "survived"
KILLED_BY_ERROR = "killed by an error or a hang"
CRASHED_AT_IMPORT = "crashed at import"

Position = tuple[int, int]  # Line and column


class Mutation(NamedTuple):
    """One place where one of cosmic-ray's operators applies."""

    file: str
    operator: str
    occurrence: (
        int  # The index of this place among all places in the file where the operator applies
    )
    line: int


def core_files() -> list[str]:
    """The paths within nkge of the files to mutate."""
    files = provenance.source_files(provenance.solver_folder())
    matching = [file for file in files if any(Path("/", file).match(f"/{each}") for each in CORE)]
    return [file for file in matching if file not in NOT_CORE]


def sample_mutants(size: int, seed: int) -> tuple[list[Edit], int]:
    """The sample, and the number of mutants that it was taken from."""
    try:
        from cosmic_ray import plugins
        from cosmic_ray.ast import ast_nodes, get_ast
        from cosmic_ray.mutating import mutate_code
    except ImportError:
        raise UsageError("This needs cosmic-ray; install nkge with its extra `mutation`.") from None
    classes = {name: plugins.get_operator(name) for name in sorted(plugins.operator_names())}
    operators = {name: each() for name, each in classes.items() if not each.arguments()}

    population = []
    for file in core_files():
        nodes = list(ast_nodes(get_ast(source(file))))
        annotations = _annotation_spans(source(file))
        for name, operator in operators.items():
            places = [start for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, place in enumerate(places):
                if not any(start <= place < end for start, end in annotations):
                    population.append(Mutation(file, name, occurrence, line=place[0]))

    edits = []
    for each in random.Random(seed).sample(population, min(size, len(population))):
        text = mutate_code(source(each.file), operators[each.operator], each.occurrence)
        name = f"{each.file}:{each.line} {each.operator.removeprefix('core/')} {each.occurrence}"
        edits.append(Edit(name, {each.file: text}))
    return edits, len(population)


def _annotation_spans(text: str) -> list[tuple[Position, Position]]:
    """Where type annotations start and end.

    They are not mutated, because cosmic-ray would take the | of a union for arithmetic.
    """
    spans = []
    for node in ast.walk(ast.parse(text)):
        hint = getattr(node, "annotation", None) or getattr(node, "returns", None)
        if hint:
            spans.append(((hint.lineno, hint.col_offset), (hint.end_lineno, hint.end_col_offset)))
    return spans


def _outcome(edit: Edit, run: Results) -> dict[str, str]:
    """A row of mutation.json: what became of a mutant, and the line that it changed."""
    if run.verdict == "pass":
        verdict = SURVIVED
    elif run.failed_to_load:
        verdict = CRASHED_AT_IMPORT
    elif failures_without_baseline(run).empty:
        verdict = "killed by the baseline"
    elif wrong_results(run).empty:
        verdict = KILLED_BY_ERROR
    else:
        verdict = "killed by a bound"
    [(file, text)] = edit.files.items()
    lines = zip(source(file).splitlines(), text.splitlines(), strict=False)
    old, new = next(((old, new) for old, new in lines if old != new), ("", ""))
    return {"name": edit.name, "outcome": verdict, "old": old.strip(), "new": new.strip()}


def main(out: Path, sample: int, seed: int, survivors: bool, workers: int) -> None:
    """Try a new sample, or with ``survivors`` only those mutants that the last run did not kill."""
    with evidence_folder(out).occupied([RESULT_FILE]) as folder:
        _measure(folder, sample, seed, survivors, workers)


def _measure(out: Folder, sample: int, seed: int, survivors: bool, workers: int) -> None:
    path = out.path / RESULT_FILE
    origin = provenance.environment()
    rows: dict[str, dict[str, str]] = {}
    if survivors:
        last = storage.read_json(path, FORMAT)
        if last["code"]["solver"] != origin["code"]["solver"]:
            raise UsageError(f"{path} was made for another solver; run without --survivors.")
        sample = len(last["rows"])
        seed = last["seed"]
        rows = {row["name"]: row for row in last["rows"] if row["outcome"] != SURVIVED}
    edits, population = sample_mutants(sample, seed)
    untried = [edit for edit in edits if edit.name not in rows]
    for edit, run in try_edits(untried, "run", baseline.DEFAULT, workers):
        row = _outcome(edit, run)
        rows[edit.name] = row
        if row["outcome"] == SURVIVED:
            terminal.say(f"Survived: {edit.name}\n  - {row['old']}\n  + {row['new']}")

    counts = collections.Counter(row["outcome"] for row in rows.values())
    content = {
        "format": FORMAT,
        **origin,
        "seed": seed,
        "population": population,
        "counts": counts,
        "rows": [rows[name] for name in sorted(rows)],
    }
    out.write(RESULT_FILE, storage.json_text(content))
    terminal.table(["Outcome", "Mutants"], counts.most_common())
    broken = counts[KILLED_BY_ERROR] + counts[CRASHED_AT_IMPORT]
    working = len(rows) - broken
    terminal.say(
        f"Of {len(rows)} mutants, sampled from {population}, {broken} merely raise or hang. "
        f"Of the other {working}, {working - counts[SURVIVED]} were killed. See {path}."
    )
