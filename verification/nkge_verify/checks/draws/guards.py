"""What `nkge solve` must refuse, replace or leave alone."""

from dataclasses import replace

from nkge_verify.checks.draws import history
from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.case_files import FOLDER, case_text, write
from nkge_verify.checks.draws.commands import COMMAND, WAYS
from nkge_verify.checks.draws.picking import PLAINLY, Pick
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.oracles import reference as model

#: Its implicit steps soon have no solution.
DEAD_END = {"phi": "-3", "p": "1", "eps": "1", "tau": "0.125", "t_end": "9", "method": '"implicit"'}
SMALL_CASES = {
    "end": DEAD_END,
    "every": {"phi": "0.1", "t_end": "4", "t_eval": "{ count = 5 }"},
    "some": {"phi": "0.1", "t_end": "5", "t_eval": "[0, 1, 1, 3, 5]"},
    "three": {"phi": '"x/u.npy"', "gamma": '"y/u.npy"', "phi_laplacian": '"z/u.npy"'},
}
MISHAPS = """\
import filelock, json
def name_taken_meanwhile():
    (folder / "g-1.nc").write_text("mine")
    def take(*names, real=os.replace):
        real(*names), (folder / "g.nc").write_text("mine")
    with mock.patch("os.replace", take):
        status = solve("case.toml", "g.nc")
    texts = {(folder / name).read_text() for name in ("g.nc", "g-1.nc")}
    return status, *texts, same(read("g-2.nc"), read("a/u.nc"))
def while_locked():
    with filelock.FileLock(folder / "h.nc.nkge-draft/lock"):
        (draft := folder / "h.nc.nkge-draft/draft").write_text("theirs")
        return solve("case.toml", "h.nc"), solve("case.toml", "h.nc", "--overwrite"), draft.exists()
def from_first_checkpoint_format():
    stored, whole = dict(np.load(folder / "a+/u.nc.checkpoint")), read("a/u.nc")
    header = json.loads(str(stored["header"]))
    stored |= {name: whole[name][: header["filled"]] for name in ("u", "energy")}
    header = {key: header[key] for key in ("case", "step", "counters")} | {"format": 1}
    with open(folder / "i.nc.checkpoint", "wb") as stream:
        np.savez(stream, **stored | {"header": json.dumps(header)})
    return solve("case.toml", "i.nc"), same(read("i.nc"), whole)
def beside_a_strangers_file(out, **arrays):
    with open(mine := folder / f"{out}.checkpoint", "wb") as stream:
        np.savez(stream, **arrays) if arrays else stream.write(b"mine")
    before = mine.read_bytes()
    refused, restarted = solve("case.toml", out), solve("case.toml", out, "--restart")
    return refused, restarted, mine.exists() and mine.read_bytes() == before
def each_of_three_inputs():
    for name in ("x", "y", "z"):
        (folder / name).mkdir(), np.save(folder / name / "u.npy", np.ones(4))
    return [spared(f"{name}/u.npy", "--overwrite", case="three.toml") for name in "xyz"]
def without_state():
    with h5py.File(shutil.copy(folder / "a/u.nc", folder / "j.nc"), "a") as file:
        del file["state"]
    return solve("longer.toml", "d/u.nc", "--continue", folder / "j.nc")
def with_gaps_and_repeats():
    solve("every.toml", "m.nc")
    status = solve("some.toml", "n.nc", "--continue", folder / "m.nc")
    return status, np.array_equal(read("n.nc")["u"][:4], read("m.nc")["u"][[0, 1, 1, 3]])
def past_a_dead_end():
    case, text = nkge.load_case(folder / "end.toml"), (folder / "end.toml").read_text()
    try:
        nkge.solve(case.problem, **case.options)
    except nkge.SolverError as error:
        (folder / "last.toml").write_text(text.replace("= 9", f"= {error.time - 0.125}"))
    return solve("last.toml", "k.nc"), solve("end.toml", "l.nc", "--continue", folder / "k.nc")
"""


def draw_guards(pick: Pick) -> Trial:
    """Each watch stands by itself."""
    regime = replace(
        WAYS["killed"], dims=(1, 2), size=(6, 12), powers=(2, 3), styles=["function"], forced=1
    )
    call = replace(draw_call(pick, pick.one_of(model.SCHEMES), regime), steps=4, kept=(0, 0.5, 1))
    call = replace(call, phi_laplacian=call.gamma, phi=replace(call.phi, style="array"))
    script = FOLDER + COMMAND + write(PLAINLY, call) + 'solve("case.toml", "a/u.nc")\n'
    script += (
        'os.link(folder / "phi.npy", folder / "link.npy"), (folder / "mine.nc").write_text("mine")\n'
        "def spared(out, *words, case='case.toml'):\n"
        "    before = (folder / out).read_bytes()\n"
        "    return solve(case, out, *words), (folder / out).read_bytes() == before\n"
        "def beside_checkpoint(name, case, *words):\n"
        '    shutil.copytree(folder / "a+", folder / name)\n'
        '    return solve(case, f"{name}/u.nc", *words)\n'
    )
    longer = replace(call, steps=8, kept=None)
    others = history.variations(longer) | history.nudged(longer) | {"not longer": call}
    others["off the steps"] = replace(longer, steps=7.5)
    del others["t_end"]
    for name, other in others.items():
        text = write(PLAINLY, other, f"{name}.toml")
        script += (
            text.replace("phi.npy", "other.npy") if name == "phi" else text.splitlines(True)[-1]
        )
    script += write(PLAINLY, longer, "longer.toml")
    script += write(PLAINLY, call, "blow-up.toml", gamma="1e200", t_eval="[0]").splitlines(True)[-1]
    # A run without the optional data cannot go on with it, nor the other way round.
    bare = replace(call, forcing=None, phi_laplacian=None)
    script += (
        write(PLAINLY, bare, "bare.toml").splitlines(True)[-1] + 'solve("bare.toml", "f/u.nc")\n'
    )
    halves = {
        "unforced": replace(longer, forcing=None),
        "plain": replace(longer, phi_laplacian=None),
    }
    for name, half in halves.items():
        script += write(PLAINLY, half, f"{name}.toml").splitlines(True)[-1]
    for name, changes in SMALL_CASES.items():
        script += f'(folder / "{name}.toml").write_text({case_text(1, changes)!r})\n'
    script += MISHAPS
    onward = '"--continue", folder / "a/u.nc"'
    expected = {
        'sorted(os.listdir(folder / "a"))': "['u.nc']",
        # No flag stands for another.
        'spared("mine.nc")': "(2, True)",
        'spared("mine.nc", "--restart")': "(2, True)",
        f'spared("mine.nc", {onward}, case="longer.toml")': "(2, True)",
        'beside_checkpoint("q", "gamma.toml", "--overwrite")': "2",
        '(folder / "q/u.nc").write_text("mine"), spared("q/u.nc")': "(4, (2, True))",
        'solve("gamma.toml", "q/u.cdf"), (folder / "q/u.nc.checkpoint").exists()': "(0, True)",
        'os.symlink("nowhere", folder / "r.nc"), solve("case.toml", "r.nc")': "(None, 2)",
        '(folder / "a/u.nc").stat().st_mode == (folder / "mine.nc").stat().st_mode': "True",
        **{
            f'spared("{name}", "--overwrite")': "(2, True)"
            for name in ("a/../case.toml", "a/../phi.npy", "link.npy")
        },
        f'spared("a+/../a/u.nc", "--overwrite", {onward}, case="longer.toml")': "(2, True)",
        'spared("mine.nc", "--overwrite", case="blow-up.toml")': "(1, True)",
        'solve("case.toml", "mine.nc", "--overwrite"), same(read("mine.nc"), read("a/u.nc"))': "(0, True)",
        "name_taken_meanwhile()": "(2, 'mine', True)",
        "each_of_three_inputs()": "[(2, True)] * 3",
        "while_locked()": "(2, 2, True)",
        "from_first_checkpoint_format()": "(0, True)",
        "without_state()": "2",
        "past_a_dead_end()": "(0, 2)",
        "with_gaps_and_repeats()": "(0, True)",
        'beside_checkpoint("b", "gamma.toml")': "2",
        'beside_a_strangers_file("e.nc")': "(2, 0, True)",
        'beside_a_strangers_file("o.nc", weights=[1])': "(2, 0, True)",
        'beside_a_strangers_file("p.nc", header=json.dumps({"format": 1}))': "(2, 0, True)",
        'beside_checkpoint("c", "longer.toml", "--restart"), int(read("c/u.nc")["steps"])': "(0, 8)",
        **{f'solve("{name}.toml", "d/u.nc", {onward})': "2" for name in [*others, *halves]},
        **{
            f'solve("{name}.toml", "d/u.nc", "--continue", folder / "f/u.nc")': "2"
            for name in halves
        },
    }
    return Trial(script, tuple(Watch(*pair) for pair in expected.items()), "pass")
