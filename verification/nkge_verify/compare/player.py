"""A process that holds one version of nkge, and runs or times scripts on request."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from nkge_verify.checks.draws import outcomes
from nkge_verify.checks.draws.trial import HEADER, Outcome, Trial, observe
from nkge_verify.compare import changes
from nkge_verify.gate import warming

# No drawn call takes a tenth of this, with its kernels' compilation.
PATIENCE_SECONDS = 90


class Player(contextlib.AbstractContextManager["Player"]):
    def __init__(self, solver: Path) -> None:
        from nkge_verify.gate.engine import environment

        self.solver, self.environment = solver, environment(solver)
        self.process: Any = None
        self.losses = 0

    def __exit__(self, *_: Any) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def _ask(self, *request: Any) -> Any:
        """The answer, or None if the process died or hung. It is then replaced, a few times."""
        if self.losses >= 3:
            return None
        if self.process is None:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self.solver)],
                env=self.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        alarm = threading.Timer(PATIENCE_SECONDS, self.process.kill)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.losses += 1
            with contextlib.suppress(OSError, ValueError):
                self.__exit__()
            self.process = None
            return None
        finally:
            alarm.cancel()

    def observe(self, trial: Trial) -> Outcome:
        return self._ask("observe", trial) or changes.LOST

    def compare(self, trial: Trial, now: Outcome | Path) -> dict[str, Any]:
        """Hold a later version's outcome, or the file with it, to this one's."""
        lost = changes.LOST
        return self._ask("compare", trial, now) or changes.compare(trial, lost, lost)

    def compile_a_share(self) -> None:
        """Divide the kernels with the other players of this version."""
        self._ask("compile")

    def seconds(self, setup: str, statement: str) -> float | None:
        """None if the statement fails. The set-up and a first call are run once, and not timed."""
        return self._ask("time", setup, statement)


def _timed(code: Any, names: dict[str, Any]) -> float:
    """CPU time, which leaves out other programs' turns; but wall time for a run that waits."""
    process = psutil.Process()
    waits = process.num_ctx_switches().voluntary
    wall, cpu = time.perf_counter(), time.process_time()
    exec(code, names)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    waited = process.num_ctx_switches().voluntary > waits
    return wall if waited or os.name == "nt" else cpu  # Windows counts CPU time in steps of 16 ms.


def _serve(solver: Path) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What nkge prints must not mix with the answers.
    warming.collect_seldom()
    import nkge

    if Path(nkge.__file__).parent.resolve() != solver.resolve():
        raise SystemExit(f"this is the nkge in {Path(nkge.__file__).parent}, not {solver}")
    ready: dict[tuple[str, str], dict[str, Any]] = {}

    def seconds(setup: str, statement: str) -> float | None:
        with contextlib.suppress(Exception):
            if (setup, statement) not in ready:
                exec(f"{HEADER}{setup}\n{statement}", names := {})  # type: ignore[var-annotated]
                ready[setup, statement] = names
            return _timed(compile(statement, "<timed>", "exec"), ready[setup, statement])
        return None

    jobs: dict[str, Callable[..., Any]] = {
        "observe": lambda trial: observe(trial, nkge),
        "compare": lambda trial, now: changes.with_earlier(
            trial, outcomes.read(now) if isinstance(now, Path) else now, nkge
        ),
        "compile": lambda: warming.compile_a_share(solver.parent),
        "time": seconds,
    }
    with contextlib.suppress(EOFError):
        while True:
            kind, *arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(jobs[kind](*arguments), answers)
            answers.flush()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
