"""`nkge solve` writes what `nkge.solve` returns, however the run is stopped, resumed or continued.

A run is "resumed" from its checkpoint, and a finished run is "continued" to a later t_end with
--continue. The "draft" is the unfinished solution file. `Tuning` explains chunks, batches and the
buffer. README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are
those of former checks, which old baselines still list (see core/marks.py).
"""

import itertools
import json
import math
import re
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np
from hypothesis import strategies as st

import nkge
from nkge.tuning import Tuning
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import MACHINE_EPSILON, SAME_SCHEME
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.files.cases import (
    PAPERS_KEYS,
    PLAIN,
    TITLE,
    FileCase,
    general_for,
    plain_for,
)
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.folders import DONE, REFUSED, Folder
from nkge_verify.properties.files.mishaps import CallCounter, Moment
from nkge_verify.properties.files.stored import (
    assert_close,
    assert_counts,
    assert_holds,
    assert_same_bits,
    edited_checkpoint,
    edited_solution,
    read_solution,
)
from nkge_verify.properties.files.strategies import file_cases, output_steps, tunings

pytestmark = claim("case-files")
PAPERS_SCHEMES = ("semi-implicit", "implicit")


def assert_describes(file: dict[str, Any], case: FileCase, problem: nkge.Problem) -> None:
    """The attributes give the equation and the scheme, with the defaults filled in."""
    expected = {
        "format": 1,
        "title": TITLE,
        "form": problem.form,
        "eps": problem.eps,
        "p": problem.p,
        "nonlinearity": problem.coefficient if problem.potential is None else None,
        "potential": case.settings.get("potential", "").replace(" ", "") or None,
        "speed": case.settings.get("speed"),
        "domain": np.ravel(case["domain"]).tolist(),
        "t_end": case["t_end"],
        "method": case["method"],
    }
    if set(case.boundaries) != {"periodic"}:
        expected["boundary"] = ", ".join(case.boundaries)
    start = "bounded" if problem.form == "oscillatory" else "compact"
    defaults = {"laplacian": "compact", "start": start}
    for option in nkge.METHODS[case["method"]].options:
        expected[option] = case.settings.get(option, defaults[option])
    assert {key: file.get(key) for key in expected} == expected
    settings = json.loads(file["settings"])
    assert {*settings["problem"], *settings["solve"]} == set(case.settings)


# Stopping and resuming

Stop = tuple[Callable[..., None], Moment]
STEPS = 24
MOST_STOPS = 3
#: Each stopped run advances by at most one chunk of steps. With chunks no longer than this, steps
#: remain after every stop, so that the next run still reaches a checkpoint at which to be stopped.
LONGEST_CHUNK = STEPS // (MOST_STOPS + 1)
stops = st.tuples(
    st.sampled_from([mishaps.kill, mishaps.interrupt, mishaps.fill_disk]),
    st.sampled_from([Moment.AFTER_CHECKPOINT, Moment.BEFORE_CHECKPOINT]),
)


@replaces("drawn_commands", "long_runs_do_not_depend_on_their_stops")
@cases(method=nkge.METHODS, seconds=1)
def test_resumed_run_has_the_bits_of_an_unbroken_one(method: str, for_all: ForAll) -> None:
    def holds(folder: Folder, case: FileCase, tuning: Tuning, stops: list[Stop]) -> None:
        case.write(folder)
        inputs = folder.names()
        with tuning.applied():
            truth = case.truth()
            ending = folder.solve(*mishaps.NEVER, out="unbroken.nc")
            for stop, moment in stops:
                stop(folder, moment=moment)
                assert "u.nc" not in folder.names(), "an unfinished run left u.nc"
            folder.solve(*mishaps.NEVER)
        unbroken = read_solution(folder, "unbroken.nc")
        assert_holds(unbroken, truth.solution)
        assert_counts(unbroken, truth.solution)
        assert_describes(unbroken, case, truth.problem)
        assert ending.warning_count == truth.warning_count, ending.output
        assert_same_bits(read_solution(folder), unbroken)
        assert folder.names() == {*inputs, "unbroken.nc", "u.nc"}

    kill = (mishaps.kill, Moment.AFTER_CHECKPOINT)
    forced = plain_for(method, forced=True)
    unforced = plain_for(method, forced=False, axes=max).changed(form="oscillatory")
    small_batches = Tuning(chunk_steps=6, many_outputs=1, batch_values=80, buffer_bytes=400)
    examples = [
        # A batch of outputs straddles the end of the buffer, and the first checkpoint falls on
        # step 6, whose output is asked for three times.
        (forced.lasting(STEPS, sorted([*range(STEPS), 6, 6])), small_batches, [kill] * 2),
        (general_for(method).lasting(STEPS, range(0, STEPS, 2)), small_batches, [kill]),
        # Checkpoints fall before the first output and after the last. The final kill leaves a
        # draft that is further on than its checkpoint.
        (
            unforced.lasting(STEPS, [7, 8]),
            Tuning(chunk_steps=5),
            [kill, kill, kill, kill, (mishaps.kill, Moment.BEFORE_RESULT)],
        ),
    ]
    some_stops = st.lists(stops, min_size=1, max_size=MOST_STOPS)
    strategies = (file_cases(method, STEPS), tunings(LONGEST_CHUNK), some_stops)
    for_all(holds, *strategies, count=4, examples=examples)


@replaces("stopped_runs_lose_nothing")
@cases(method=nkge.METHODS)
def test_ctrl_c_within_a_step_loses_nothing(method: str, record: Recorder) -> None:
    """Ctrl-C in the middle of a time step leaves a checkpoint from which the run can be resumed.

    The function calls of a whole run are counted first, and Ctrl-C is then pressed after half as
    many. Nearly all calls are made within time steps, so that moment lies within one.
    """
    case = plain_for(method, forced=True).lasting(120, [1, 120]).changed(backend="fft")
    with scenario(record) as folder:
        case.write(folder)
        mishaps.kill(folder)
        with CallCounter() as whole:
            folder.solve(*mishaps.NEVER)
        (folder / "u.nc").unlink()
        mishaps.kill(folder)
        for limit in (whole.count // 2, whole.count // 2 + 1):
            folder.note(f"Press Ctrl-C in the next run, at call {limit} of a function in nkge.")
            with CallCounter(limit):
                folder.solve(*mishaps.NEVER, status=REFUSED)
        folder.solve()
        assert_holds(read_solution(folder), case.truth().solution)


def test_summary_and_attributes_can_be_read(record: Recorder) -> None:
    with scenario(record) as folder:
        PAPERS_KEYS.write(folder)
        summary = folder.solve().output
        file = read_solution(folder)
        truth = PAPERS_KEYS.truth()
        assert_holds(file, truth.solution)
        assert_describes(file, PAPERS_KEYS, truth.problem)
        printed = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", summary), float)
        for energy in file["energy"][[0, -1]]:  # The summary must give about six digits.
            assert np.isclose(printed, energy, rtol=1e-5).any(), f"{energy} is not in {summary}"
        with h5py.File(folder / "u.nc") as raw:
            assert isinstance(raw.attrs["title"], bytes), "Fortran needs text of a fixed length"


# Continuing


@dataclass(frozen=True)
class Run:
    """One of several runs, each of which continues the last."""

    steps: int
    outputs: list[int]
    is_killed_once: bool = False


@st.composite
def run_sequences(draw: st.DrawFn) -> list[Run]:
    lengths = draw(st.lists(st.integers(3, 20), min_size=2, max_size=3))
    ends = itertools.accumulate(lengths)
    return [Run(end, draw(output_steps(end)), draw(st.booleans())) for end in ends]


@cases(method=nkge.METHODS, seconds=1)
def test_continued_run_is_one_long_run(method: str, for_all: ForAll) -> None:
    """A continued run gives the solution of one unbroken run.

    Of the outputs before its start, it can give only the initial one and those that the previous
    run kept. It must warn if others were asked for.
    """

    def holds(folder: Folder, case: FileCase, tuning: Tuning, runs: list[Run]) -> None:
        flags: list[str] = []
        earlier = Run(steps=0, outputs=[])
        for run in runs:
            case.lasting(run.steps, run.outputs).write(folder)
            outputs = [n for n in run.outputs if n in (0, *earlier.outputs) or n >= earlier.steps]
            if not outputs:
                folder.solve(*flags, status=REFUSED)
                return
            with tuning.applied():
                if run.is_killed_once:
                    mishaps.kill(folder, *flags)
                ending = folder.solve(*flags)
                truth = case.lasting(run.steps, outputs).truth()
            file = read_solution(folder)
            assert_holds(file, truth.solution)
            # The counters depend on where the chunks end. Only with chunks of one step do these
            # ends coincide in the continued runs and in the unbroken one.
            if tuning.chunk_steps == 1:
                assert_counts(file, truth.solution)
            if not truth.warning_count:
                assert ending.warning_count == (outputs != run.outputs), ending.output
            folder.rename("u.nc", "earlier.nc")
            flags = ["--continue", "earlier.nc"]
            earlier = Run(run.steps, outputs)

    sparse = range(0, 600, 30)
    examples = [
        # Many outputs, far apart, are matched by another algorithm than a few. Some are asked for
        # twice: 5, which the first run lacks, and 60, which it has twice itself.
        (
            plain_for(method, forced=False).changed(tau=1 / 512),
            Tuning(buffer_bytes=400),
            [Run(600, sorted([*sparse, 60])), Run(610, sorted([*sparse, 5, 5, 60, 60, 600, 610]))],
        ),
        (general_for(method), Tuning(), [Run(5, [0, 2, 5]), Run(9, [0, 2, 2, 5, 7, 9])]),
        # The state has several axes, the form scales the time, and the first run lacks its own end.
        (
            plain_for(method, forced=True, axes=max).changed(form="oscillatory"),
            Tuning(chunk_steps=1, buffer_bytes=400),
            [
                Run(9, [1, 2, 3, 5, 6, 7]),
                Run(14, [0, 1, 3, 6, 6, 7, 8, 9, 13], is_killed_once=True),
            ],
        ),
    ]
    strategies = (file_cases(method), tunings(longest_chunk=2), run_sequences())
    for_all(holds, *strategies, count=3, examples=examples)


@cases(method=nkge.METHODS, equation=["papers", "general"])
def test_file_without_state_is_continued_exactly_or_refused(
    method: str, equation: str, record: Recorder
) -> None:
    """nkge's first release wrote solution files without the group "state".

    The paper's schemes must continue such a file from u at its last two time steps. Other methods
    may refuse it.
    """
    case = plain_for(method, forced=True).changed(form="small-data")
    if equation == "general":
        case = general_for(method)
    with scenario(record) as folder:
        case.lasting(5, [0, 2, 4, 5]).write(folder)
        folder.solve(out="earlier.nc")
        with edited_solution(folder, "earlier.nc", "delete the group state") as file:
            del file["state"]
        longer = case.lasting(9, [0, 2, 4, 5, 6, 9])
        longer.write(folder)
        ending = folder.run("solve", "case.toml", "--out", "u.nc", "--continue", "earlier.nc")
        if ending.status != REFUSED or method in PAPERS_SCHEMES:
            assert ending.status == DONE, ending.output
            continued = read_solution(folder)
            truth = longer.truth().solution
            for name in ("t", "u", "energy"):
                assert_close(name, continued[name], getattr(truth, name))


def test_run_whose_step_shrank_is_continued_with_that_step(record: Recorder) -> None:
    case = PLAIN.changed(tau=0.07)
    with scenario(record) as folder:
        case.lasting(5, [2, 3]).changed(tau=0.075).write(folder)
        assert folder.solve(out="earlier.nc").warning_count == 1
        longer = case.lasting(8, [3, 5, 7])
        longer.write(folder)
        assert folder.solve("--continue", "earlier.nc").warning_count == 0
        assert_holds(read_solution(folder), longer.truth().solution)


# Large counts and large outputs

#: The period of the forcing, in steps. It divides no power of two, so a step counter that wraps
#: around at 2^31 or 2^32 changes the forcing's phase.
PERIOD = 12
#: A limit on function calls, far above what a few dozen steps need. It stops a solver whose step
#: counter has overflowed, and which would otherwise take billions of steps.
MOST_CALLS = 10**5


@cases(
    method=nkge.METHODS,
    way=["resumed", "continued"],
    bits=[31, 32],
    quick=lambda case: case.bits == 32,
)
def test_step_counts_pass_a_power_of_two(
    method: str, way: str, bits: int, record: Recorder
) -> None:
    """Step counters do not overflow at 2^31 or 2^32.

    The step number of a stored run is raised by whole periods of the forcing, to just below 2^bits.
    From there the run must give the same values as a short run whose step number was not raised.
    """
    skipped = 2**bits - 2**bits % PERIOD
    stop = 2
    outputs = [0, *range(stop, 2 * PERIOD + 1)]
    forced = plain_for(method, forced=True)
    frequency = 2 * math.pi / (PERIOD * forced["tau"])
    # The wall values are kept constant. At such late times their phase would have a large rounding
    # error, which their second difference in time would magnify by 1/τ².
    general = general_for(method).changed(boundary_values=None)
    variants = [general, forced.changed(forcing=None)]
    if "forcing" in forced.settings:
        forced = forced.changed(forcing=replace(forced["forcing"], frequency=frequency))
        variants += [forced, forced.changed(backend="fft")]

    with scenario(record) as folder:
        for case in variants:
            truth = case.lasting(outputs[-1], outputs).truth().solution
            long = case.lasting(skipped + outputs[-1], [0, *(skipped + n for n in outputs[1:])])
            flags = ["--overwrite", *mishaps.NEVER]
            if way == "resumed":
                long.write(folder)
                with Tuning(chunk_steps=stop).applied():
                    mishaps.interrupt(folder, "--overwrite")
                with edited_checkpoint(folder, f"add {skipped} to its step") as checkpoint:
                    assert checkpoint["header"]["step"] == stop
                    checkpoint["header"]["step"] += skipped
            else:
                case.lasting(stop + 1, [0, stop, stop + 1]).write(folder)
                folder.solve("--overwrite", out="earlier.nc")
                move_on(folder, "earlier.nc", skipped)
                long.write(folder)
                flags += ["--continue", "earlier.nc"]
            with Tuning(many_outputs=4).applied(), CallCounter(MOST_CALLS):
                folder.solve(*flags)

            file = read_solution(folder)
            assert file["steps"] == long.steps
            assert file["t"].tolist() == list(long["t_eval"])
            # The forcing's phase, frequency·t, is known only to a rounding.
            phase_error = MACHINE_EPSILON * frequency * long["t_end"]
            tolerance = SAME_SCHEME + (phase_error if "forcing" in case.settings else 0)
            assert_close("u", file["u"], truth.u, tolerance)
            assert_close("energy", file["energy"], truth.energy, tolerance)


def move_on(folder: Folder, name: str, steps: int) -> None:
    """Edit a solution file as if its run had taken ``steps`` more steps after its first output."""
    with edited_solution(folder, name, f"move its end and later times on by {steps} steps") as file:
        time = steps * file.attrs["tau"].item()
        file.attrs.modify("steps", file.attrs["steps"] + steps)
        file.attrs.modify("t_end", file.attrs["t_end"] + time)
        file["t"][1:] += time


@cases(way=["solved", "continued", "drawn"], quick=lambda case: case.way != "drawn")
def test_memory_does_not_grow_with_the_output(way: str, record: Recorder) -> None:
    """With the default `Tuning`, the peak memory does not depend on the number of outputs.

    The peak is measured by tracemalloc, to which NumPy reports its arrays.
    """
    points = 2**13
    case = PLAIN.changed(points=(points,), tau=2**-12)
    flags = {
        "solved": [],
        "continued": ["--continue", "earlier.nc"],
        "drawn": ["--picture", "u.svg"],
    }

    def peak_bytes(folder: Folder, steps: int) -> int:
        if way == "continued":
            case.lasting(steps - 1, range(steps)).write(folder)
            folder.solve("--overwrite", out="earlier.nc")
        case.lasting(steps, range(steps + 1)).write(folder)
        tracemalloc.start()
        try:
            folder.solve("--overwrite", *mishaps.NEVER, *flags[way])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few, many = 50, 300
    with scenario(record) as folder:
        peak_bytes(folder, few)  # This loads the libraries and kernels.
        peak_for_few = peak_bytes(folder, few)
        growth = peak_bytes(folder, many) - peak_for_few
        more_output = (many - few) * points * np.dtype(float).itemsize
        # The buffers are full in both runs. A tenth leaves room for Python's own small objects.
        assert growth < more_output / 10, f"{more_output} more bytes of output took {growth} more"
        assert_holds(read_solution(folder), case.lasting(many, range(many + 1)).truth().solution)
