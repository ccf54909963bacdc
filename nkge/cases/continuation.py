"""``--continue``: start from the end of a finished run, and take over its output."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from nkge.cases import solutions
from nkge.cases.case import squeezed
from nkge.cases.data import names_a_file
from nkge.cases.streaming import StreamedIntegration
from nkge.errors import CaseFileWarning, warn
from nkge.grid import Array
from nkge.schedule import ROUNDING

SOLVE_AFRESH = "Solve the longer case without --continue"
GIVE_THE_ORIGINAL = "Give the file as nkge solve wrote it, or solve without --continue"
# Another machine's transforms and functions may round a field differently, by up to this share.
SAME_FIELD = 1e-12


class EarlierRun:
    """The solution file of a finished run that ``run`` can carry on.

    The constructor removes from ``run`` any output time that lies before the earlier run's end but is
    not in its file, since neither the file nor the new steps can supply it.

    Attributes
    ----------
    output_steps
        The step of each of the file's output times.
    step, state, counters
        Where the method is to resume.
    """

    def __init__(self, path: Path, file: Any, run: StreamedIntegration) -> None:
        self.file = file
        self.run = run
        if file.attrs["format"] != solutions.FORMAT:
            raise ValueError(f"it has format {file.attrs['format']}. Upgrade nkge")
        self._require_plain_doubles()
        self._require_same_settings()
        self._require_later_end()
        self.output_steps = self._read_output_steps()
        if "state" in file.groups:
            self.step, self.state = self._stored_state()
        else:
            self.step, self.state = self._state_from_last_two_levels()
        self.counters = {name: int(file.attrs[name]) for name in run.method.counters}
        self._require_same_field(0, run.field())
        self._drop_lost_times(path)

    def hand_over(self, target: solutions.SolutionFile) -> None:
        """Copy the earlier output to the new file, and put the run at the earlier one's end."""
        run = self.run
        wanted_steps = run.schedule.output_steps
        # The output at time 0 comes from the initial data, and not from the earlier file.
        run.resume(step=0, flushed=0, state=run.method.state, counters={})
        run.flush()
        copied = max(run.output_count, int(np.searchsorted(wanted_steps, self.step)))
        batch = len(run.outputs["u"])
        for first in range(run.output_count, copied, batch):
            steps = wanted_steps[first : min(first + batch, copied)]
            wanted_rows = np.searchsorted(self.output_steps, steps)
            rows, repeats = np.unique(wanted_rows, return_inverse=True)  # HDF5 reads no row twice.
            target.write(first, **{name: self._read(name, rows)[repeats] for name in run.outputs})
        run.resume(self.step, copied, self.state, self.counters)
        self._require_same_field(self.step, run.field())

    def _read(self, name: str, rows: Any = Ellipsis) -> Array:
        values = np.array(self.file[name][rows], dtype=float)
        marks = [self.file[name].attrs.get(key) for key in ("_FillValue", "missing_value")]
        if (
            not np.isfinite(values).all()
            or np.isin(values, [m for m in marks if m is not None]).any()
        ):
            raise ValueError(f"its {name} has missing values. {GIVE_THE_ORIGINAL}")
        return values

    def _require_plain_doubles(self) -> None:
        """A file that was saved again may have lost digits, or have its axes in another order."""
        variables = dict(self.file.variables)
        if "state" in self.file.groups:
            variables |= {f"state/{name}": v for name, v in self.file["state"].variables.items()}
        letters = "xyz"[: self.file["u"].ndim - 1]
        for name, variable in variables.items():
            if name.partition("/")[0] not in ("t", *solutions.OUTPUTS, "state"):
                continue
            is_packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
            if is_packed or np.dtype(variable.dtype).newbyteorder("<") != solutions.DOUBLE:
                how = "packed" if is_packed else f"as {variable.dtype}"
                raise ValueError(f"its {name} was saved again {how}. {GIVE_THE_ORIGINAL}")
            if name in ("u", "u_t") and tuple(variable.dimensions) != ("t", *letters):
                axes = ", ".join(variable.dimensions)
                raise ValueError(f"its {name} was saved again over ({axes}). {GIVE_THE_ORIGINAL}")

    def _require_same_settings(self) -> None:
        file = self.file
        run = self.run
        written = json.loads(file.attrs["settings"])
        now = solutions.equation_and_scheme(run)
        then = {key: np.asarray(file.attrs.get(key)).tolist() for key in now}
        now |= {
            "points": list(run.grid.shape),
            "backend": run.setup.backend,
            "velocity": "u_t" in run.outputs,
        }
        then |= {
            "points": list(file["u"].shape[1:]),
            "backend": squeezed(written["solve"].get("backend", "auto")),
            "velocity": "u_t" in file.variables,
        }
        changes = [
            f"{key} was {_shown(then[key])} and is {_shown(now[key])}"
            for key in now
            if then[key] != now[key]
        ]
        changes += self._changed_data(written["problem"])
        if changes:
            raise ValueError(
                f"{'; '.join(changes)}. Only t_end and t_eval may change: put the rest back, or "
                "solve without --continue"
            )
        for letter, axis in zip("xyz", run.grid.axes, strict=False):
            if np.abs(file[letter][:] - axis.coordinates()).max() > axis.h / 2:
                raise ValueError(f"its {letter} was put in another order. {GIVE_THE_ORIGINAL}")

    def _changed_data(self, problem: dict[str, Any]) -> list[str]:
        """A phrase for each of φ, γ and the like that differs from the earlier ``problem`` section."""
        written = {key: problem[key] for key in solutions.DATA if key in problem}
        if "state" in self.file.groups:
            then = json.loads(self.file["state"].attrs["data"])
        elif any(map(names_a_file, written.values())):
            raise ValueError(f"it has no record of the arrays that it began with. {SOLVE_AFRESH}")
        else:
            then = {key: squeezed(value) for key, value in written.items()}
        now = solutions.data_identity(self.run)
        changes = []
        for key in solutions.DATA:
            if then.get(key) != now.get(key):
                was = written.get(key, "that of exact" if "exact" in problem else "left out")
                if names_a_file(was):
                    was = f"the values then in {was}"
                changes.append(f"{key} was {was}")
        return changes

    def _require_later_end(self) -> None:
        schedule = self.run.schedule
        tau = float(self.file.attrs["tau"])
        t_end = float(self.file.attrs["t_end"])
        if schedule.t_end <= t_end * (1 + ROUNDING):
            raise ValueError(f"it ends at t={t_end:g}, and t_end={schedule.t_end:g}. Raise t_end")
        if not math.isclose(tau, schedule.tau, rel_tol=2 * ROUNDING):
            nearest = max(round(schedule.t_end / tau), int(self.file.attrs["steps"]) + 1) * tau
            raise ValueError(
                f"its step was {tau!r} and this case's is {schedule.tau!r}. Set tau = {tau!r}, and "
                f"t_end to a multiple of it, such as {nearest:.15g}"
            )

    def _read_output_steps(self) -> Array:
        in_steps = self._read("t") / self.file.attrs["tau"]
        steps = np.rint(in_steps).astype(np.int64)
        if (np.abs(in_steps - steps) > ROUNDING * steps).any() or (np.diff(steps) < 0).any():
            raise ValueError(
                f"its times t are not those of its steps, in order. {GIVE_THE_ORIGINAL}"
            )
        return steps

    def _stored_state(self) -> tuple[int, dict[str, Array]]:
        if self.file["state"].attrs["dead_end"]:
            raise ValueError("the step after its last has no solution. Lower tau, and solve afresh")
        state = {
            name: self._read(f"state/{name}").view(array.dtype).reshape(array.shape)
            for name, array in self.run.method.state.items()
        }
        return int(self.file.attrs["steps"]), state

    def _state_from_last_two_levels(self) -> tuple[int, dict[str, Array]]:
        """Rebuild the step and the state from the output, for a file that does not store the state.

        That is possible only if the method's state is u and its increment, and the file's last two
        output times are successive steps.
        """
        is_two_level = self.run.method.state.keys() == {"u", "increment"}
        if not is_two_level or np.diff(self.output_steps[-2:]).tolist() != [1]:
            lacks = "two successive levels at its end" if is_two_level else "u_t"
            raise ValueError(
                f"it holds neither the method's state nor {lacks}, so no continuation would be "
                f"exact. {SOLVE_AFRESH}; files written from now on can be continued"
            )
        levels = self._read("u", slice(-2, None)) / self.run.problem.field_scale
        before, last = (level[self.run.grid.unknowns] for level in levels)
        return int(self.output_steps[-2]), {"u": before, "increment": last - before}

    def _require_same_field(self, step: int, field: Array) -> None:
        """Refuse a file whose u at this step, if it has one, differs from the run's ``field``.

        A difference means that the file was edited, or saved again with fewer digits.
        """
        field = self.run.problem.field_scale * field
        for row in np.flatnonzero(self.output_steps == step)[:1]:
            difference = np.abs(self._read("u", int(row)) - field).max()
            if difference > SAME_FIELD * np.abs(field).max():
                raise ValueError(
                    f"its u at step {step} was changed by {difference:.2g}. {GIVE_THE_ORIGINAL}"
                )

    def _drop_lost_times(self, path: Path) -> None:
        schedule = self.run.schedule
        wanted = schedule.output_steps
        lost = (wanted > 0) & (wanted < self.step) & ~np.isin(wanted, self.output_steps)
        if lost.all():
            raise ValueError(
                "every time in t_eval is before its end, and not in it. Add later ones"
            )
        if lost.any():
            warn(
                f"{path} did not keep {lost.sum():,} of the earlier times in t_eval, the first being "
                f"t={schedule.time(wanted[lost][0]):g}, so they are left out. To have them, solve "
                "without --continue.",
                CaseFileWarning,
            )
            self.run.schedule = dataclasses.replace(schedule, output_steps=wanted[~lost])


def _shown(setting: object) -> object:
    return "left out" if setting is None else setting


@contextlib.contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Put the name of the file to continue in front of any refusal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot continue {path}: {error}.") from None


@contextlib.contextmanager
def open_earlier_run(path: Path, run: StreamedIntegration) -> Iterator[EarlierRun]:
    with contextlib.ExitStack() as stack:
        with explaining(path):
            try:
                # Through a stream, HDF5 takes no lock, which some file systems would refuse.
                stream = stack.enter_context(path.open("rb"))
                earlier = EarlierRun(path, stack.enter_context(h5netcdf.File(stream, "r")), run)
            except (OSError, KeyError, TypeError) as error:
                cause = getattr(error, "strerror", None) or "it is damaged, or not from nkge solve"
                raise ValueError(f"{cause}. Give a solution file") from None
        yield earlier
