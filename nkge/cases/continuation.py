"""``--continue``: start from the end of a finished run, and take over the levels that it kept."""

import contextlib
import dataclasses
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from nkge.cases import solutions
from nkge.cases.case import squeezed
from nkge.cases.data import names_a_file
from nkge.cases.streaming import StreamedIntegration
from nkge.errors import CaseFileWarning
from nkge.grid import Array
from nkge.schedule import ROUNDING

AFRESH = "Solve the longer case without --continue"


class Origin:
    """A finished run that ``run`` can carry on. This drops the times that neither can supply."""

    def __init__(self, path: Path, file: Any, run: StreamedIntegration) -> None:
        self.file, self.run = file, run
        if file.attrs["format"] != solutions.FORMAT:
            raise ValueError(f"it has format {file.attrs['format']}. Upgrade nkge")
        self._check_settings()
        self._check_times()
        self.levels = np.rint(file["t"][:] / file.attrs["tau"]).astype(np.int64)
        self.step, self.state = self._state() if "state" in file.groups else self._last_two_levels()
        self.counters = {name: int(file.attrs[name]) for name in run.method.counters}
        kept = run.schedule.output_steps
        lost = (kept > 0) & (kept < self.step) & ~np.isin(kept, self.levels)
        if lost.all():
            raise ValueError(
                "every time in t_eval is before its end, and not in it. Add later ones"
            )
        if lost.any():
            warnings.warn(
                f"{path} did not keep {lost.sum():,} of the earlier times in t_eval, the first being "
                f"t={run.schedule.time(kept[lost][0]):g}, so they are left out. To have them, solve "
                "without --continue.",
                CaseFileWarning,
                stacklevel=2,
            )
            run.schedule = dataclasses.replace(run.schedule, output_steps=kept[~lost])

    def hand_over(self, file: solutions.SolutionFile) -> None:
        run, kept = self.run, self.run.schedule.output_steps
        run.resume(step=0, filled=0, state=run.method.state, counters={})  # The data is level 0.
        run.flush()
        filled = max(run.output_count, int(np.searchsorted(kept, self.step)))
        for first in range(run.output_count, filled, len(run.u)):
            wanted = np.searchsorted(self.levels, kept[first : min(first + len(run.u), filled)])
            rows, order = np.unique(wanted, return_inverse=True)  # HDF5 reads no row twice.
            file.write(first, self.file["u"][rows][order], self.file["energy"][rows][order])
        run.resume(self.step, filled, self.state, self.counters)

    def _check_settings(self) -> None:
        file, run = self.file, self.run
        settings = json.loads(file.attrs["settings"])
        now = solutions.equation_and_scheme(run)
        then = {key: np.asarray(file.attrs.get(key)).tolist() for key in now}
        now |= {"points": list(run.grid.shape), "backend": run.method.setup.backend}
        then["points"] = list(file["u"].shape[1:])
        then["backend"] = squeezed(settings["solve"].get("backend", "auto"))
        changes = [
            f"{key} was {then[key]} and is {now[key]}" for key in now if then[key] != now[key]
        ]
        written = {
            key: value for key, value in settings["problem"].items() if key in solutions.DATA
        }
        if "state" in file.groups:
            old = json.loads(file["state"].attrs["data"])
        elif any(map(names_a_file, written.values())):
            raise ValueError(f"it has no record of the arrays that it began with. {AFRESH}")
        else:
            old = {key: squeezed(value) for key, value in written.items()}
        new = solutions.data_identity(run)
        for key in (key for key in solutions.DATA if old.get(key) != new.get(key)):
            was = written.get(key, "left out")
            changes.append(f"{key} was {f'the values then in {was}' if names_a_file(was) else was}")
        if changes:
            raise ValueError(
                f"{'; '.join(changes)}. Only t_end and t_eval may change: put the rest back, or "
                "solve without --continue"
            )

    def _check_times(self) -> None:
        schedule = self.run.schedule
        tau, t_end = float(self.file.attrs["tau"]), float(self.file.attrs["t_end"])
        if schedule.t_end <= t_end * (1 + ROUNDING):
            raise ValueError(f"it ends at t={t_end:g}, and t_end={schedule.t_end:g}. Raise t_end")
        if not math.isclose(tau, schedule.tau, rel_tol=2 * ROUNDING):
            nearest = max(round(schedule.t_end / tau), int(self.file.attrs["steps"]) + 1) * tau
            raise ValueError(
                f"its step was {tau!r} and this case's is {schedule.tau!r}. Set tau = {tau!r}, and "
                f"t_end to a multiple of it, such as {nearest:.15g}"
            )

    def _state(self) -> tuple[int, dict[str, Array]]:
        group = self.file["state"]
        if group.attrs["dead_end"]:
            raise ValueError("the step after its last has no solution. Lower tau, and solve afresh")
        return int(self.file.attrs["steps"]), {
            name: group[name][:].view(array.dtype).reshape(array.shape)
            for name, array in self.run.method.state.items()
        }

    def _last_two_levels(self) -> tuple[int, dict[str, Array]]:
        """A file with no state will do if the scheme's state is two levels, and it ends on two."""
        two_level = self.run.method.state.keys() == {"u", "increment"}
        if not two_level or np.diff(self.levels[-2:]).tolist() != [1]:
            lacks = "two successive levels at its end" if two_level else "u_t"
            raise ValueError(
                f"it holds neither the method's state nor {lacks}, so no continuation would be "
                f"exact. {AFRESH}; files written from now on can be continued"
            )
        before, last = self.file["u"][-2:] / self.run.problem.field_scale
        return int(self.levels[-2]), {"u": before, "increment": last - before}


@contextlib.contextmanager
def open_origin(path: Path, run: StreamedIntegration) -> Iterator[Origin]:
    with contextlib.ExitStack() as stack:
        try:
            path.open("rb").close()  # The system's message is plainer than HDF5's.
            origin = Origin(path, stack.enter_context(h5netcdf.File(path, "r")), run)
        except (OSError, KeyError, TypeError) as error:
            cause = getattr(error, "strerror", None) or "it is damaged, or not from nkge solve"
            raise ValueError(f"Cannot continue {path}: {cause}. Give a solution file.") from None
        except ValueError as error:
            raise ValueError(f"Cannot continue {path}: {error}.") from None
        yield origin
