"""Initial data in files, in every layout that the manual allows."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws.case_files import WATCHFUL, small_case
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

READ = Watch("case.problem.phi", "np.array(values, float)")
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
    return Trial(script, (READ,), twin)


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
    name = pick.one_of(["a.nc", "a.nc", "A.b.NC4"])
    classic = [f'scipy.io.netcdf_file(path, "w", version={n})' for n in (1, 1, 2)]
    opened = pick.one_of([*classic, 'h5netcdf.legacyapi.Dataset(path, "w")'])
    lines = (
        f'import h5netcdf.legacyapi, scipy.io\npath = folder / "data/{name}"\nwith {opened} as file:\n'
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
        lines += f'    file.createVariable("{names[axis]}", "d", ["{names[axis]}"])[:] = {points}\n'
    if pick.chance(0.6):
        lines += f'    file.createVariable("other", "d", {axes})[:] = 7\n'
        options += ', variable = "v"'
    trial = _trial(lines, f'{{ file = "data/{name}"{options} }}', shape, values, bool(shift))
    return replace(trial, twin=trial.twin + "\nvalues = values / 4" * (dtype == "int16"))
