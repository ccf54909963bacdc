"""Limits on memory and disk: a run that cannot fit is refused at once, and one that can is not."""

import sys

from nkge_verify.checks.draws.case_files import FOLDER, small_case
from nkge_verify.checks.draws.commands import COMMAND
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

#: Memory that is never written costs nothing, and each run is ended at its first call of phi.
SCRIPT = """\
import io, psutil, resource
MIB = 2**20
def fits(points=2**12, levels=2**13):  # 256 MiB of kept levels
    problem = nkge.Problem(lambda *x: 1 / 0, 0, [(0, 1)] * np.size(points))
    try:
        nkge.solve(problem, 1, points, 1, t_eval=np.zeros(levels))
    except (ValueError, ZeroDivisionError) as error:
        return isinstance(error, ZeroDivisionError)
def under_ulimit(name, room, hard=None, **run):
    kind, used = getattr(resource, name), psutil.Process().memory_info()
    before, taken = resource.getrlimit(kind), used.vms if name == "RLIMIT_AS" else used.data
    # A hard limit could not be raised again, so it is only reported.
    told = lambda real: lambda *ask: (real(*ask)[0], hard or real(*ask)[1])
    resource.setrlimit(kind, (taken + room * MIB, before[1]))
    try:
        with mock.patch("psutil.Process.rlimit", told(psutil.Process.rlimit)):
            return fits(**run)
    finally:
        resource.setrlimit(kind, before)
def under_quota(version, *groups):
    "Each group, from the outermost, has a limit, a use, and cached files of two kinds, in MiB."
    root = pathlib.Path(tempfile.mkdtemp(dir=folder))
    place, name, total = root / "sys/fs/cgroup" / ("memory" * (version == 1)), "", "total_" * (version == 1)
    files = ("limit_in_bytes", "usage_in_bytes") if version == 1 else ("max", "current")
    for depth, (limit, used, active, inactive) in enumerate(groups):
        name += "/job" * bool(depth)
        (group := place / name[1:]).mkdir(parents=True)
        none = 2**63 - 4096 if version == 1 else "max"
        (group / f"memory.{files[0]}").write_text(f"{limit * MIB or none}\\n")
        (group / f"memory.{files[1]}").write_text(f"{used * MIB}\\n")
        own = "active_file 0\\ninactive_file 0\\n" * (version == 1)
        (group / "memory.stat").write_text(
            f"{own}{total}active_anon {(used - active - inactive) * MIB}\\n"
            f"{total}active_file {active * MIB}\\n{total}inactive_file {inactive * MIB}\\n"
        )
    (root / "proc/self").mkdir(parents=True)
    lines = f"5:cpu:/other\\n4:hugetlb,memory:{name or '/'}\\n0::/" if version == 1 else f"0::{name or '/'}"
    (root / "proc/self/cgroup").write_text(lines + "\\n")
    def moved(real):
        ours = lambda path: str(path).startswith(("/proc/self/cgroup", "/sys/fs/cgroup"))
        return lambda path, *a, **k: real(f"{root}{path}" if ours(path) else path, *a, **k)
    with mock.patch("io.open", moved(io.open)), mock.patch("builtins.open", moved(open)):
        with mock.patch("os.stat", moved(os.stat)):
            return fits()
def with_free_memory(available):
    memory = mock.Mock(total=2**40, available=available * MIB, free=MIB, used=0)
    with mock.patch("psutil.virtual_memory", lambda: memory):
        return fits()
def with_free_disk(free):
    with mock.patch("shutil.disk_usage", lambda path: mock.Mock(total=2**40, used=2**40 - free, free=free)):
        return solve("case.toml", "a/u.nc"), os.listdir(folder / "a")
"""
NO_QUOTA = (0, 50, 0, 0)
#: Groups, and whether 256 MiB fit. Cached files count as used, but give way.
QUOTAS = [
    ([(200, 0, 0, 0)], False),
    ([NO_QUOTA, NO_QUOTA, (1000, 900, 20, 20)], False),
    ([NO_QUOTA, (1000, 900, 0, 0), (2000, 50, 0, 0)], False),
    ([(1000, 900, 0, 0), NO_QUOTA, NO_QUOTA], False),
    ([NO_QUOTA, (1000, 990, 150, 150)], True),
]


def draw_limits(pick: Pick) -> Trial:
    expected = {"with_free_disk(10**6)": "(2, [])"}  # The levels take 2 MB.
    expected |= {"with_free_memory(200), with_free_memory(320)": "(False, True)"}
    for name in ("RLIMIT_AS", "RLIMIT_DATA") * (sys.platform == "linux"):
        expected |= {
            f"under_ulimit({name!r}, 200)": "False",
            f"under_ulimit({name!r}, 200, hard=2**50)": "False",
            f"under_ulimit({name!r}, 320)": "True",
            # No method works in five fields.
            f"under_ulimit({name!r}, 40, points={pick.one_of([2**20, (2**10,) * 2])}, levels=1)": "False",
        }
    for version in (1, 2) * (sys.platform == "linux"):
        expected |= {f"under_quota({version}, *{groups})": str(fit) for groups, fit in QUOTAS}
    script = FOLDER + COMMAND + small_case(points="1000", t_eval="{ count = 250 }")
    script += SCRIPT if sys.platform == "linux" else SCRIPT.replace(", resource", "")
    return Trial(script, tuple(Watch(*pair) for pair in expected.items()), "pass")
