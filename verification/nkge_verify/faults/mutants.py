"""`nkge-verify mutate`: a seeded sample of cosmic-ray's mutants, as an unbiased count."""

import ast
import collections
import random
from pathlib import Path
from typing import Any

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.faults.trials import (
    FIRST,
    HANG_SECONDS,
    Edit,
    by_theory,
    evidence_folder,
    measured,
    source,
    try_edits,
)
from nkge_verify.gate import baseline, provenance
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal

FORMAT = 1
#: The numerical core: all that computes, and nothing that only validates, schedules or compiles.
CORE = (
    "energy.py",
    "grid.py",
    "nonlinearity.py",
    "operators.py",
    "stability.py",
    "methods/*.py",
    "kernels/*.py",
)
NOT_CORE = ("methods/__init__.py", "kernels/__init__.py", "kernels/simd.py")
RAISED, BROKEN = "killed by an error or a hang", "crashed at import"


def draw(sample: int, seed: int) -> tuple[list[Edit], int]:
    """The sample, and the number of mutants that it was drawn from."""
    try:
        from cosmic_ray import plugins
        from cosmic_ray.ast import ast_nodes, get_ast
        from cosmic_ray.mutating import mutate_code
    except ImportError:
        raise UsageError("This needs cosmic-ray; install nkge with its extra `mutation`.") from None
    kinds = {name: plugins.get_operator(name) for name in sorted(plugins.operator_names())}
    operators = {name: kind() for name, kind in kinds.items() if not kind.arguments()}
    root, population = provenance.solver_folder(), []
    files = {path.relative_to(root).as_posix() for glob in CORE for path in root.glob(glob)}
    for file in sorted(files - set(NOT_CORE)):
        nodes, hints = list(ast_nodes(get_ast(source(file)))), _annotations(source(file))
        for name, operator in operators.items():
            places = [start for node in nodes for start, _ in operator.mutation_positions(node)]
            population += [
                (file, name, occurrence, place[0])
                for occurrence, place in enumerate(places)
                if not any(first <= place < last for first, last in hints)
            ]
    edits = []
    for file, name, occurrence, line in random.Random(seed).sample(
        population, min(sample, len(population))
    ):
        text = mutate_code(source(file), operators[name], occurrence)
        edits.append(Edit(f"{file}:{line} {name.removeprefix('core/')} {occurrence}", {file: text}))
    return edits, len(population)


def _annotations(text: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The spans of type annotations, where cosmic-ray takes the | of a union for arithmetic."""
    hints: list[Any] = [
        getattr(node, field, None)
        for node in ast.walk(ast.parse(text))
        for field in ("annotation", "returns")
    ]
    return [((h.lineno, h.col_offset), (h.end_lineno, h.end_col_offset)) for h in hints if h]


def _outcome(edit: Edit, run: Results) -> dict[str, str]:
    failures = by_theory(run).failures
    if run.verdict == "pass":
        verdict = "survived"
    elif run.failed_to_load:
        verdict = BROKEN
    elif failures.empty:
        verdict = "killed by the baseline"
    else:
        verdict = "killed by a bound" if len(measured(run)) else RAISED
    ((file, text),) = edit.files.items()
    pairs = zip(source(file).splitlines(), text.splitlines(), strict=False)
    old, new = next((pair for pair in pairs if pair[0] != pair[1]), ("", ""))
    return {"name": edit.name, "outcome": verdict, "old": old.strip(), "new": new.strip()}


def main(out: Path, sample: int, seed: int, survivors: bool, workers: int) -> None:
    with evidence_folder(out).occupied(["mutation.json"]) as folder:
        _measure(folder, sample, seed, survivors, workers)


def _measure(out: Folder, sample: int, seed: int, survivors: bool, workers: int) -> None:
    path, about = out.path / "mutation.json", provenance.environment()
    rows: dict[str, dict[str, str]] = {}
    if survivors:
        last = storage.read_json(path, FORMAT)
        if last["code"]["solver"] != about["code"]["solver"]:
            raise UsageError(f"{path} was made for another solver; run without --survivors.")
        sample, seed = len(last["rows"]), last["seed"]
        rows = {row["name"]: row for row in last["rows"] if row["outcome"] != "survived"}
    edits, population = draw(sample, seed)
    request = GateOptions(timeout=HANG_SECONDS, stop="run", first=FIRST)
    for edit, run in try_edits(
        [e for e in edits if e.name not in rows], request, baseline.DEFAULT, workers
    ):
        rows[edit.name] = row = _outcome(edit, run)
        if row["outcome"] == "survived":
            terminal.say(f"Survived: {edit.name}\n  - {row['old']}\n  + {row['new']}")
    counts = collections.Counter(row["outcome"] for row in rows.values())
    content = {
        "seed": seed,
        "population": population,
        "counts": counts,
        "rows": [rows[name] for name in sorted(rows)],
    }
    out.write(path.name, storage.json_text({"format": FORMAT} | about | content))
    terminal.table(["Outcome", "Mutants"], counts.most_common())
    running = len(rows) - counts[RAISED] - counts[BROKEN]
    terminal.say(
        f"Of {len(rows)} mutants, drawn from {population}, {len(rows) - running} merely raise or hang. "
        f"Of the other {running}, {running - counts['survived']} were killed. See {path}."
    )
