"""Initial data in files, in every layout that the manual allows, and the files that it refuses."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws.case_files import FOLDER, WATCHFUL, small_case
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

_WATCH = Watch("case.problem.phi", "np.array(values, float)")
OFF_GRID = "is put at"
BOX = [[-1, 2], [3, 4], [0, 8]]


def _number(pick: Pick) -> float:
    """Never with exactly three decimals, which might be thousands."""
    usual = pick.integer(-9999, 9999) * 10 + 1
    return pick.one_of([usual / 10**4, usual / 10**4, float(usual // 100), float(f"{usual}e-12")])


def _trial(
    lines: str, value: str, shape: tuple[int, ...], values: Any, warns: bool = False
) -> Trial:
    script = WATCHFUL + '(folder / "data").mkdir()\n'
    script += f"values = {values}\n{lines}{small_case(phi=value, domain=str(BOX[: len(shape)]))}"
    twin = f"values = {values}\n" + f"import warnings; warnings.warn({OFF_GRID!r})" * warns
    return Trial(script, (_WATCH,), twin)


def draw_text(pick: Pick) -> Trial:
    layout = pick.one_of(["columns", "columns", "columns", "column", "row", "matrix"])
    count, width = pick.one_of([*range(2, 7)] * 4 + [230]), pick.integer(3, 5)
    between = pick.one_of([",", ", ", ";", ";", "\t", " ", "   "])
    comma = "," not in between and pick.chance(0.4)
    style = pick.one_of(["{!r}", "{:.6e}", "{:+.6E}", "{:.6E}D"])
    quirk = pick.one_of(["", "", "", "lower", "minus", "bare"])

    def cell(value: float | str) -> str:
        if isinstance(value, str):
            return value
        text = style.format(value)
        text = text[:-1].replace("E", "D") if text.endswith("D") else text
        text = text.lower() if quirk == "lower" else text
        text = text.replace("-", "−") if quirk == "minus" else text
        text = re.sub(r"^([-+]?)0\.", r"\1.", text) if quirk == "bare" and not comma else text
        return text.replace(".", ",") if comma else text

    rows: list[list[Any]] = [[_number(pick) + 0.0 for _ in range(width)] for _ in range(count)]
    rows[0][0] = pick.one_of([-0.25, 0.25, 12.5])  # A decimal mark shows at least once.
    options, above, warns = {}, [], False
    values: Any = [row[0] for row in rows]
    if layout == "columns":
        names, chosen = ["x", "U", "u", "phi", "w"][:width], pick.integer(1, width - 1)
        shift = pick.one_of([0, 0, 0.2, -0.2, 0.3, -0.3])
        moved = pick.one_of([range(count), [pick.integer(0, count - 1)]])
        for j, row in enumerate(rows):
            row[0] = round(3 * (j + shift * (j in moved)) / count - 1, 5) + 1e-6
        if between.strip(" ") and pick.chance(0.5):  # A spreadsheet's empty column
            place = pick.one_of([chosen, pick.integer(0, width)])
            for row in (names, *rows):
                row.insert(place, "")
            chosen += place <= chosen
        values, headed = [row[chosen] for row in rows], pick.chance(0.7)
        if headed:
            quoted = pick.one_of(["{}", '"{}"'])
            above = [
                pick.one_of(["", "", "# "]) + between.join(n and quoted.format(n) for n in names)
            ]
            if pick.chance(0.3):  # A title that could pass for the heading
                above.insert(0, "# " + between.join(n or "-" for n in names[1:] + names[:1]))
        by_name = names[chosen].upper() if names[chosen] in ("phi", "w") else names[chosen]
        options["column"] = f'"{by_name}"' if headed and pick.chance(0.5) else str(chosen + 1)
        warns = headed and abs(shift) > 0.25
    elif layout == "matrix":
        values = rows
    else:
        rows = [values] if layout == "row" else [[value] for value in values]
        above = ["phi"] * (layout == "column" and pick.chance(0.5))
    if comma and (between not in ";\t" or layout == "column" or pick.chance(0.3)):
        options["decimal"] = '","'
    lines = [between.join(map(cell, row)) for row in rows]
    if pick.chance(0.3):
        lines.insert(pick.integer(0, len(lines)), pick.one_of(["# a note", "% 1 2 3", ""]))
    above = pick.one_of([[], [], ["Measurements"], ["# made by a program", ""]]) + above
    end = pick.one_of(["\n", "\r\n", "\r"])
    text = end.join(above + lines) + pick.one_of([end, "", end * 2])
    name = f"data/A.{pick.one_of(['csv', 'txt', 'tsv', 'dat', 'CSV'])}"
    encoding = pick.one_of(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
    write = f'(folder / "{name}").write_bytes({text!r}.encode("{encoding}"))\n'
    value = "".join(f", {key} = {each}" for key, each in options.items())
    value = f'{{ file = "{name}"{value} }}' if value or pick.chance(0.2) else f'"{name}"'
    return _trial(write, value, (count, width) if layout == "matrix" else (count,), values, warns)


def draw_binary(pick: Pick) -> Trial:
    """A NumPy array, or a NetCDF variable with its axes in any order."""
    dims = pick.one_of([1, 2, 3, 3, 3])
    shape = pick.one_of([(3, 3, 3), (2, 3, 4), (4, 2, 3)])[:dims]
    dtype = pick.one_of(["float64", "float32", "int16"])
    values = f"(np.arange({math.prod(shape)}) ** 2 / 0.7 - 9).reshape({shape}).astype('{dtype}')"
    if pick.chance(0.2):
        stored = pick.one_of(["values", "np.asfortranarray(values)", "values.astype('>f8')"])
        return _trial(f'np.save(folder / "data/a.npy", {stored})\n', '"data/a.npy"', shape, values)
    named = pick.chance(0.85)
    orders = [*itertools.permutations(range(dims))]
    orders += [(1, 2, 0), (2, 0, 1)] * 2 * (dims == 3)  # Only these differ from their inverses.
    order = pick.one_of(orders) if named else orders[0]
    names = [(pick.one_of(["xyz", "XYZ"]) if named else "cba")[axis] for axis in range(dims)]
    axes, stored, options = [names[axis] for axis in order], f"values.transpose({order})", ""
    if pick.chance(0.4):
        index, place = pick.integer(0, 3), pick.integer(0, dims) * named
        stored = f"np.stack([{stored} * (n == {index}) for n in range(4)], {place})"
        axes.insert(place, "t")
        options += f", index = {index - pick.one_of([0, 4])}"
    name, version = pick.one_of(["a.nc", "a.nc", "A.b.NC4"]), pick.integer(1, 2)
    lines = (
        "import scipy.io\n"
        f'with scipy.io.netcdf_file(folder / "data/{name}", "w", version={version}) as file:\n'
        f"    stored = {stored}\n"
        f"    for axis, count in zip({axes}, stored.shape):\n"
        "        file.createDimension(axis, count)\n"
        f'    file.createVariable("v", values.dtype, {axes})[:] = stored\n'
    )
    if dtype == "int16":  # Packed, as many climate files are
        lines += '    file.variables["v"].scale_factor = np.float64(0.25)\n'
    shift, axis = pick.one_of([None, 0, 0, 0.3, -0.3]), pick.integer(0, dims - 1)
    if shift is not None:
        a, b = BOX[axis]
        j = f"np.arange({shape[axis]})"
        moved = pick.one_of(["1", f"({j} == {pick.integer(0, shape[axis] - 1)})"])
        points = f"{a} + {b - a} * ({j} + {shift} * {moved}) / {shape[axis]}"
        lines += f'    file.createVariable("{names[axis]}", "d", "{names[axis]}")[:] = {points}\n'
    if pick.chance(0.6):
        lines += f'    file.createVariable("other", "d", {axes})[:] = 7\n'
        options += ', variable = "v"'
    trial = _trial(lines, f'{{ file = "data/{name}"{options} }}', shape, values, bool(shift))
    return replace(trial, twin=trial.twin + "\nvalues = values / 4" * (dtype == "int16"))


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
        trials.append(Trial(script, (_WATCH,), f"values = {values}"))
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


def refused_files() -> list[Trial]:
    def refused(lines: str, value: str) -> Trial:
        return Trial(FOLDER + lines + small_case(phi=value), (), raises=("ValueError",))

    trials = [
        refused(f'(folder / "a.csv").write_text({text!r})\n', f'{{ file = "a.csv"{words} }}')
        for text, words in REFUSED
    ]
    netcdf = (
        'import scipy.io\nwith scipy.io.netcdf_file(folder / "a.nc", "w") as file:\n'
        '    file.createDimension("t", 2), file.createDimension("x", 2)\n'
        '    file.createVariable("u", "d", "tx")[:] = [[1, np.nan], [3, 9.96921e36]]\n'
        '    file.createVariable("v", "d", "tx")[:] = 1\n'
        '    file.createVariable("f", "d", "x")[:] = [1, -999]\n'
        '    file.variables["f"]._FillValue = np.float64(-999)\n'
        '    file.createVariable("g", "f", "x")[:] = [1, 9.96921e36]\n'
    )
    bad = ['"u", index = 0', '"u", index = 1', '"v"', '"v", index = 2', '"v", index = -3', '"w"']
    bad += ['"f"', '"g"', '"v", index = 0.5', '"v", index = true']
    trials += [refused(netcdf, f'{{ file = "a.nc", variable = {words} }}') for words in bad]
    trials.append(refused(netcdf, '{ file = "a.nc", index = 0 }'))
    return [
        *trials,
        refused('np.save(folder / "a.npy", [1, 2])\n', '{ file = "a.npy", column = 1 }'),
        refused('np.save(folder / "a.npy", [1j, 2])\n', '"a.npy"'),
        refused("", '"a.npy"'),
    ]
