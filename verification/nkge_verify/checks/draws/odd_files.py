"""Data files beside the line between one reading and two: those to read, and those to refuse."""

from typing import Any

from nkge_verify.checks.draws.case_files import FOLDER, WATCHFUL, small_case
from nkge_verify.checks.draws.data_files import READ, draw_binary
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

#: A file's text, the case's words for it, and its values. Each has one reading, though a near one
#: would give other values.
AWKWARD: list[tuple[str, str, list[Any]]] = [
    ("u,x\n5.5,0\n6.5,0.5\n", "column = 1", [5.5, 6.5]),
    ("u,x\n5.5,0\n6.5,0.5\n", 'Column = " u "', [5.5, 6.5]),
    ("x,u\n5.5,1\n6.5,2\n", 'column = "x"', [5.5, 6.5]),
    ("a,u\nU,b\n1.5,2.5\n3.5,4.5\n", 'column = "u"', [2.5, 4.5]),
    ("U,a\nb,u\n1.5,2.5\n3.5,4.5\n", 'column = "U"', [1.5, 3.5]),
    ("a,u\nm,m/s\n1.5,2.5\n3.5,4.5\n", 'column = "u"', [2.5, 4.5]),
    ("# a b u\n# u is a field\n1 2 3\n4 5 6\n", 'column = "u"', [3, 6]),
    ("u0,u_t,u,u2\n1.5,2,3,4\n5.5,6,7,8\n", 'column = "u"', [3, 7]),
    ('"a b" u "c d"\n1 2 3\n4 5 6\n', 'column = "c d"', [3, 6]),
    ('"a, b; c",u\n1.5,2.5\n3.5,4.5\n', 'column = "u"', [2.5, 4.5]),
    ('a,u\n"1,5","2,25"\n"3,5","4,5"\n', 'column = "u"', [2.25, 4.5]),
    ("# a,1,2\n1.5,2,3\n4,5,6\n", 'column = "2"', [3, 6]),
    ("# a,1,2\n1.5,2,3\n4,5,6\n", "column = 2", [2, 5]),
    ("name,u\nA,2.5\nB,4.5\n", 'column = "u"', [2.5, 4.5]),
    ("x,u\nleft,2.5\nright,4.5\n", 'column = "u"', [2.5, 4.5]),
    ("a,u,b\n1,2.5,\n3,4.5,nan\n", 'column = "u"', [2.5, 4.5]),
    ("a;u\n1.5;2,5\n3.5;4,25\n", "column = 2", [2.5, 4.25]),
    ("a;u\n1;2,5\n3;4\n;\n;\n", "column = 2", [2.5, 4]),
    ("a;u\n1;2\n3;4,5\n", "column = 2", [2, 4.5]),
    ("0;0,125\n1;2,500\n", "column = 2", [0.125, 2.5]),
    ("0;1,200\n1;2,500\n", 'column = 2, decimal = ","', [1.2, 2.5]),
    ("0;1.200\n1;2.500\n", 'column = 2, decimal = "."', [1.2, 2.5]),
    ("1.200\n2.500\n", "", [1.2, 2.5]),
    ("0;1234,567\n1;2,500\n", "column = 2", [1234.567, 2.5]),
    ("0;1.200\n1;2.5\n", "column = 2", [1.2, 2.5]),
    ("1,5\n2,7\n", 'column = 2, decimal = "."', [5, 7]),
    ("1,5\n2,7\n", 'decimal = ","', [1.5, 2.7]),
    ("a,u\n1,5\n2,7\n", "column = 2", [5, 7]),
    ("1,5 2,5 3,5\n", "", [1.5, 2.5, 3.5]),
    ("Run 3\n1.5\n2.5\n3.5\n", "", [1.5, 2.5, 3.5]),
    ("Run; 3; of 4\n1.5,2\n2.5,3\n3.5,4\n", "column = 1", [1.5, 2.5, 3.5]),
    ("  # 7\n1.5\n\t% 8\n\n2.5\n#9\n", "", [1.5, 2.5]),
    ("+.5\n1.\n2E3\n0\n", "", [0.5, 1, 2000, 0]),
    ("0\n0\n0.1234567890123456\n", "", [0, 0, 0.1234567890123456]),
    ("1.5,\n2.5,\n3.5,\n", "", [1.5, 2.5, 3.5]),
    ("\t1.5\n\t2.5\n", "", [1.5, 2.5]),
    ("a,b,c,\n1.5,2,3,\n4,5,6,\n", "", [[1.5, 2, 3], [4, 5, 6]]),
    (";1,5;2\n;3;4\n", "", [[1.5, 2], [3, 4]]),
]
#: Data is read anew for each key and each case, from the case's folder, and then belongs to the case.
SHARED = """\
(folder / "a.csv").write_text("a,b\\n9.5,9\\n9,9\\n"), np.save(folder / "a.npy", [9.0, 9.0])
{case}(folder / "a.csv").write_text("a,b\\n1.5,2\\n3,4\\n"), np.save(folder / "a.npy", [5.0, 6.0])
import contextlib
(here := folder / "here").mkdir(), np.save(here / "a.npy", [9.0, 9.0])
with contextlib.chdir(here):
    case = nkge.load_case("../case.toml")
with open(folder / "a.npy", "r+b") as stream:
    stream.seek(-8, 2), stream.write(bytes(8))
"""


def awkward_files() -> list[Trial]:
    trials = []
    for text, words, values in AWKWARD:
        value = f'{{ file = "a.csv"{", " * bool(words)}{words} }}'
        script = WATCHFUL
        script += f'(folder / "a.csv").write_text({text!r})\n'
        script += small_case(1 + isinstance(values[0], list), phi=value)
        trials.append(Trial(script, (READ,), f"values = {values}"))
    a, b = (f'{{ file = "a.csv", column = "{name}" }}' for name in "ab")
    case = small_case(phi=a, gamma=b, phi_laplacian='"a.npy"')
    read = {"phi": "[1.5, 3]", "gamma": "[2.0, 4]", "phi_laplacian": "[5.0, 6]"}
    watches = tuple(Watch(f"case.problem.{k}", f"np.array({each})") for k, each in read.items())
    return [*trials, Trial(FOLDER + SHARED.format(case=case), watches, "pass")]


#: A file's text, and the case's words for it. Each has a missing value or two readings.
REFUSED = [
    *((f"0.5\n{bad}\n2.5\n3.5\n", "") for bad in ("nan", "n/a", "1.5 m", "#N/A", "1.5.2", "1 2")),
    ("x,u\n0.0,0.5\n0.25,\n0.5,2.5\n0.75,3.5\n", ', column = "u"'),
    ("x,u\n0.0,0.5\n0.25\n0.5,2.5\n0.75,3.5\n", ', column = "u"'),
    *(("x,u,u\n0.0,0.5,1\n0.5,2.5,1\n", f", column = {bad}") for bad in ('"u"', '"w"', 0, -1, 4)),
    ("x,u\n0.0,0.5\n0.5,2.5\n", ""),
    ("1,5\n2,5\n3,5\n4,5\n", ""),
    ("0;1.200\n1;2.500\n2;3.100\n", ", column = 2"),
    ("0;1,200\n1;2,500\n2;3,100\n", ", column = 2"),
    *((f"0;{big}\n1;7\n", ", column = 2") for big in ("12.500", "-123,456", "+1.000")),
    ("0\t1,200\n1\t2,500\n", ", column = 2"),
    ("0;1.200,5\n1;2.500,5\n", ", column = 2"),
    ("", ""),
    # A faulty first or last value is no title, and no comment.
    *((f"u\n{bad}\n2.5\n3.5\n", "") for bad in ("NaN", "-inf", "#DIV/0!", "1.5 m", '""')),
    *((f"0.5\n1.5\n{bad}\n", "") for bad in ("#N/A", "end", "1_0", "inf")),
    ("a,u\n0.5,\n1.5,2.5\n2.5,3.5\n", ", column = 2"),
    ("a,u\n0.5,1\n1.5,2,5\n2.5,3.5\n", ", column = 2"),
    ("a,u\n0,5,1,5\n1,5,2,5\n", ", column = 2"),
    ("0;1.5\n1;2,5\n", ", column = 2"),
    ("0;1.5\n1;2.5\n", ', column = 2, decimal = ","'),
    ("0.5,1\n1.5,2\n", ", column = true"),
    ("0.5\n1.5\n", ", index = 0"),
]


NETCDF = """\
import scipy.io
with scipy.io.netcdf_file(folder / "a.nc", "w") as file:
    file.createDimension("t", 2), file.createDimension("x", 2)
    file.createVariable("u", "d", "tx")[:] = [[1, np.nan], [3, 9.96921e36]]
    file.createVariable("v", "d", "tx")[:] = 1
    file.createVariable("f", "d", "x")[:] = [1, -999]
    file.variables["f"]._FillValue = np.float64(-999)
    file.createVariable("g", "f", "x")[:] = [1, 9.96921e36]
"""


def _refused(lines: str, value: str) -> Trial:
    return Trial(FOLDER + lines + small_case(phi=value), (), raises=("ValueError",))


def refused_files() -> list[Trial]:
    trials = [
        _refused(f'(folder / "a.csv").write_text({text!r})\n', f'{{ file = "a.csv"{words} }}')
        for text, words in REFUSED
    ]
    return [
        *trials,
        _refused('np.save(folder / "a.npy", [1, 2])\n', '{ file = "a.npy", column = 1 }'),
        _refused('np.save(folder / "a.npy", [1j, 2])\n', '"a.npy"'),
        _refused("", '"a.npy"'),
    ]


def draw_good_and_bad(pick: Pick) -> list[Trial]:
    """One check has all the NetCDF files, so that only one worker loads xarray."""
    bad = ['"u", index = 0', '"u", index = 1', '"v"', '"v", index = 2', '"v", index = -3', '"w"']
    bad += ['"f"', '"g"', '"v", index = 0.5', '"v", index = true']
    words = pick.one_of(["index = 0", *(f"variable = {each}" for each in bad)])
    return [draw_binary(pick), _refused(NETCDF, f'{{ file = "a.nc", {words} }}')]
