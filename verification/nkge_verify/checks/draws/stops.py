"""Runs of `nkge solve` that end early, or are carried on from an awkward end, and what each leaves."""

from nkge_verify.checks.draws.case_files import FOLDER, case_text
from nkge_verify.checks.draws.commands import COMMAND
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

#: Runs by two ways agree to 1e-11: eight steps of roundings, which a file with no state magnifies
#: by 1/τ². The printed energies are held to 1e-5, which allows for six digits.
SCRIPT = """\
import contextlib, errno, io, json, re, sys
def told(*words):
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(said):
        with warnings.catch_warnings(action="always"):
            return solve(*words), said.getvalue()
def stopped(error, saved, *words):
    "At its next checkpoint, just after that is saved or just before."
    def replace(old, new, real=os.replace):
        saved and real(old, new)
        raise error
    with mock.patch("os.replace", replace):
        return solve(*words)
def interrupted(calls):
    "Ctrl-C, so many calls into the numerical code after the first checkpoint; then the same command."
    def count(frame, event, value):
        nonlocal calls
        module = frame.f_globals.get("__name__", "")
        if event == "call" and module.startswith("nkge.") and ".cases" not in module:
            if (calls := calls - 1) == 0:
                raise KeyboardInterrupt
    def replace(old, new, real=os.replace):
        real(old, new), sys.setprofile(count)
    with mock.patch("os.replace", replace):
        status = solve("sparse.toml", "k/u.nc")
    sys.setprofile(None)
    again = solve("sparse.toml", "k/u.nc")
    return status, again, np.allclose(read("k/u.nc")["u"], whole["u"][[1, 8]], 1e-11, 1e-13)
def copied_in_pieces():
    solve("wide.toml", "l.nc"), solve("wider.toml", "m.nc", "--continue", folder / "l.nc")
    before, after = read("l.nc"), read("m.nc")
    return all(np.array_equal(before[name][UNEVEN], after[name][:-1]) for name in ("u", "energy"))
def resumed_after(name, damage):
    damage(shutil.copytree(folder / "whole+", folder / name))
    return solve("case.toml", f"{name}/u.nc"), (folder / name / "u.nc").exists()
def newer(place):
    stored = dict(np.load(place / "u.nc.checkpoint"))
    header = json.loads(str(stored["header"])) | {"format": 99}
    with open(place / "u.nc.checkpoint", "wb") as stream:
        np.savez(stream, **stored | {"header": json.dumps(header)})
def edited(name, edit):
    with h5py.File(path := shutil.copy(folder / name, folder / "edited.nc"), "a") as file:
        edit(file)
    return path
def carried(case, out, earlier, levels):
    status, said = told(case, out, "--continue", earlier)
    close = lambda name: np.allclose(read(out)[name], whole[name][levels], 1e-11, 1e-13)
    return status, "warning" in said.lower(), all(map(close, ["t", "u", "energy"]))
drop_state = lambda file: file.pop("state")
make_newer = lambda file: file.attrs.modify("format", [99])
summary, whole = told("case.toml", "whole/u.nc")[1], read("whole/u.nc")
numbers = np.array(re.findall(r"-?\\d+\\.?\\d*(?:e[-+]\\d+)?", summary), float)
for name in ("short", "other", "array"):
    solve(f"{name}.toml", f"{name}/u.nc")
short, arrays = folder / "short/u.nc", folder / "array/u.nc"
"""
UNEVEN = [0, 1, 3, 6, 6, 7]
TITLE = "Größe ε → 0"
EXPECTED = {
    'whole["title"], json.loads(whole["settings"])["problem"]["gamma"]': repr((TITLE, "ε")),
    'isinstance(h5py.File(short).attrs["title"], bytes)': "True",  # Fortran needs a fixed length.
    'all(np.isclose(numbers, each, 1e-5).any() for each in whole["energy"][[0, -1]])': "True",
    # No mishap, and no refusal, may cost the checkpoint or the levels that it counts on.
    'stopped(KeyboardInterrupt, True, "case.toml", "a/u.nc")': "2",
    'solve("other.toml", "a/u.nc")': "2",
    'stopped(OSError(errno.ENOSPC, "full"), False, "case.toml", "a/u.nc")': "2",
    '(folder / "a/u.nc.checkpoint").exists(), (folder / "a/u.nc").exists()': "(True, False)",
    'solve("respelt.toml", "a/u.nc", "--workers", 2), same(read("a/u.nc"), whole)': "(0, True)",
    'solve("blow-up.toml", "b/u.nc"), (folder / "b+").exists(), os.listdir(folder / "b")': "(1, True, [])",
    "interrupted(90)": "(2, 0, True)",
    'resumed_after("c", lambda place: shutil.rmtree(place / "u.nc.nkge-draft"))': "(2, False)",
    'resumed_after("d", lambda place: shutil.copytree(folder / "other+/u.nc.nkge-draft", '
    'place / "u.nc.nkge-draft", dirs_exist_ok=True))': "(2, False)",
    'resumed_after("e", newer)': "(2, False)",
    # The short run's step shrank. Of its five steps it kept the levels 2 and 3.
    'carried("respelt.toml", "f/u.nc", short, [0, 2, 3, 5, 6, 7, 8])': "(0, True, True)",
    'solve("case.toml", "f+/u.nc")': "2",
    'carried("late.toml", "g/u.nc", short, [3, 5, 7])': "(0, False, True)",
    'carried("case.toml", "h/u.nc", edited(short, drop_state), [0, 2, 3, 4, 5, 6, 7, 8])': "(0, True, True)",
    'solve("lost.toml", "i/u.nc", "--continue", short)': "2",
    'solve("backend.toml", "i/u.nc", "--continue", short)': "2",
    'solve("case.toml", "i/u.nc", "--continue", edited(short, make_newer))': "2",
    "copied_in_pieces()": "True",
    'np.save(folder / "a.npy", whole["u"][0]) or solve("longer.toml", "i/u.nc", "--continue", arrays)': "2",
    # With no state, nothing shows that the arrays are still the ones that the run began with.
    'solve("longer.toml", "i/u.nc", "--continue", edited(arrays, drop_state))': "2",
}


def draw_stops(pick: Pick) -> Trial:
    """The watches run in order: some take up the files that earlier ones leave."""
    tau = pick.one_of([0.1, 0.3, 0.07])  # Some of their multiples, over τ, fall just short.
    case = {"phi": '"0.5 + cos(2*pi*x)"', "gamma": '"ε"', "points": str(pick.one_of([5, 17]))}
    case |= {"forcing": '"sin(t)"', "t_end": f"{8 * tau}", "tau": f"{tau}"}
    case |= {"t_eval": "{ count = 9 }"}
    files = {
        "case": {},
        "respelt": {"phi": '"0.5+COS( 2*PI*X )"'},
        "other": {"gamma": "0.4", "t_eval": f"[0, {tau}, {2 * tau}]"},
        "blow-up": {"phi": "30", "t_eval": f"[0, {tau}, {2 * tau}]"},
        "short": {"t_end": f"{5 * tau}", "tau": f"{1.1 * tau}", "t_eval": str([2 * tau, 3 * tau])},
        "late": {"t_eval": str([3 * tau, 5 * tau, 7 * tau])},
        "lost": {"t_eval": str([tau, 4 * tau])},
        "sparse": {"backend": '"fft"', "t_eval": str([tau, 8 * tau])},
        # The buffer holds three of these levels.
        "wide": {"points": "36_000"},
        "wider": {
            "points": "36_000",
            "t_end": f"{9 * tau}",
            "t_eval": str([n * tau for n in [*UNEVEN, 9]]),
        },
        "backend": {"backend": '"fft"'},
        "array": {"phi": '"a.npy"', "t_end": f"{tau}", "t_eval": "{ count = 2 }"},
        "longer": {"phi": '"a.npy"'},
    }
    script = f'{FOLDER}{COMMAND}np.save(folder / "a.npy", np.ones({case["points"]}))\n'
    script += f"{UNEVEN = }\n"
    for name, changes in files.items():
        text = f'title = "{TITLE}"\n{case_text(1, case | changes)}'
        script += f'(folder / "{name}.toml").write_text({text!r}, "utf-8")\n'
    return Trial(script + SCRIPT, tuple(Watch(*pair) for pair in EXPECTED.items()), "pass")
