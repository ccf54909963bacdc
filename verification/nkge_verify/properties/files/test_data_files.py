"""nkge reads the values that were put in a data file, and refuses an incomplete or ambiguous one.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py). A `kind` of 1 means classic
NetCDF, and 4 means NetCDF-4.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.cases import small_case
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.data_files import (
    BOX,
    NetcdfFile,
    TextFile,
    Variable,
    distinct_values,
    inline_table,
    netcdf_files,
    shapes,
    text_files,
    write_netcdf,
)
from nkge_verify.properties.files.folders import Folder

pytestmark = claim("case-files")
#: What NetCDF leaves where no float was written.
DEFAULT_FILL = 9.969209968386869e36


def assert_reads(folder: Folder, phi: str, values: Any, warns: bool = False) -> None:
    domain = str(BOX[: np.ndim(values)])
    folder.write("case.toml", small_case(phi=phi, domain=domain, points=str([*np.shape(values)])))
    read: Any = folder.load(warns=warns).problem.phi
    folder.log("print(case.problem.phi)")
    assert np.array_equal(read, values), f"phi is {read.tolist()}, not {np.array(values).tolist()}"


def assert_refuses(folder: Folder, phi: str, name: str, dims: int = 1) -> None:
    folder.write("case.toml", small_case(dims, phi=phi))
    message = folder.refusal()
    assert name in message or "phi" in message, f"the refusal names neither file nor key: {message}"


def reads_back(folder: Folder, file: TextFile | NetcdfFile) -> None:
    assert_reads(folder, file.write(folder), file.values, warns=file.is_off_grid)


@replaces("drawn_text_data")
@cases(layout=["table", "column", "row", "matrix"])
def test_text_reads_back(layout: str, for_all: ForAll) -> None:
    for_all(reads_back, text_files(layout), count=100 if layout == "table" else 25)


@replaces("drawn_arrays_and_netcdf_data")
def test_netcdf_reads_back(for_all: ForAll) -> None:
    examples = [
        # A reader might apply the inverse of the right permutation of the axes. Only a cycle of
        # three axes shows that mistake, since every other permutation is its own inverse.
        NetcdfFile(1, (3, 3, 3), "float64", "xyz", order="yzx"),
        # Only the second axis has coordinates: on the grid, and then off it.
        NetcdfFile(1, (2, 2), "float64", "xy", order="yx", points=(("y", [3, 3.5]),)),
        NetcdfFile(4, (2, 2), "float32", "xy", "xty", -1, (("y", [3, 3.7]),), is_off_grid=True),
    ]
    for_all(reads_back, netcdf_files(), count=30, examples=[(each,) for each in examples])


def test_npy_reads_back(for_all: ForAll) -> None:
    def holds(folder: Folder, shape: tuple[int, ...], dtype: str, order: Any) -> None:
        values = np.asarray(distinct_values(shape, dtype), order=order)
        folder.save("data/a.npy", values)
        assert_reads(folder, '"data/a.npy"', values)

    dtypes = st.sampled_from(["<f8", ">f8", "<f4", "<i2"])
    for_all(holds, shapes, dtypes, st.sampled_from("CF"), count=20)


class Odd(NamedTuple):
    """An unusual a.csv: its text, the values to be read (if any), and the case file's options."""

    text: str
    values: list[Any] | None = None
    column: str | int | None = None
    decimal: str | None = None
    encoding: str = "utf-8"

    def write(self, folder: Folder) -> str:
        folder.start_script()  # Earlier files have no bearing on this one.
        folder.write("a.csv", self.text, self.encoding)
        return inline_table(file="a.csv", column=self.column, decimal=self.decimal)


#: Files that have exactly one correct reading, but that a slightly wrong reader would misread.
AWKWARD = {
    "headings": [
        Odd("u,x\n5.5,-1\n6.5,0.5\n", [5.5, 6.5], column=1),
        Odd("u,x\n5.5,-1\n6.5,0.5\n", [5.5, 6.5], column=" u "),
        Odd("x,u\n5.5,1\n6.5,2\n", [5.5, 6.5], column="x"),
        Odd("a,u\nU,b\n1.5,2.5\n3.5,4.5\n", [2.5, 4.5], column="u"),
        Odd("U,a\nb,u\n1.5,2.5\n3.5,4.5\n", [1.5, 3.5], column="U"),
        Odd("a,u\nm,m/s\n1.5,2.5\n3.5,4.5\n", [2.5, 4.5], column="u"),
        Odd("# a b u\n# u is a field\n1 2 3\n4 5 6\n", [3, 6], column="u"),
        Odd("# u a b\n# a b u\n1 2 3\n4 5 6\n", [3, 6], column="u"),
        Odd("u0,u_t,u,u2\n1.5,2,3,4\n5.5,6,7,8\n", [3, 7], column="u"),
        Odd("# a,1,2\n1.5,2,3\n4,5,6\n", [3, 6], column="2"),
        Odd("# a,1,2\n1.5,2,3\n4,5,6\n", [2, 5], column=2),
    ],
    "quotes": [
        Odd('"a b" u "c d"\n1 2 3\n4 5 6\n', [3, 6], column="c d"),
        Odd('"a, b; c",u\n1.5,2.5\n3.5,4.5\n', [2.5, 4.5], column="u"),
        Odd('a,u\n"1,5","2,25"\n"3,5","4,5"\n', [2.25, 4.5], column="u"),
    ],
    "other-columns": [
        Odd("name,u\nA,2.5\nB,4.5\n", [2.5, 4.5], column="u"),
        Odd("x,u\nleft,2.5\nright,4.5\n", [2.5, 4.5], column="u"),
        Odd("a,u,b\n1,2.5,\n3,4.5,nan\n", [2.5, 4.5], column="u"),
    ],
    "decimal-marks": [
        Odd("a;u\n1.5;2,5\n3.5;4,25\n", [2.5, 4.25], column=2),
        Odd("a;u\n1;2\n3;4,5\n", [2, 4.5], column=2),
        Odd("0;0,125\n1;2,500\n", [0.125, 2.5], column=2),
        Odd("0;1,200\n1;2,500\n", [1.2, 2.5], column=2, decimal=","),
        Odd("0;1.200\n1;2.500\n", [1.2, 2.5], column=2, decimal="."),
        Odd("1.200\n2.500\n", [1.2, 2.5]),
        Odd("0;1234,567\n1;2,500\n", [1234.567, 2.5], column=2),
        Odd("0;1.200\n1;2.5\n", [1.2, 2.5], column=2),
        Odd("1,5\n2,7\n", [5, 7], column=2, decimal="."),
        Odd("1,5\n2,7\n", [1.5, 2.7], decimal=","),
        Odd("a,u\n1,5\n2,7\n", [5, 7], column=2),
        Odd("1,5 2,5 3,5\n", [1.5, 2.5, 3.5]),
    ],
    "titles-and-comments": [
        Odd("Länge in µm\n1.5\n2.5\n", [1.5, 2.5], encoding="cp1252"),
        Odd("Run 3\n1.5\n2.5\n3.5\n", [1.5, 2.5, 3.5]),
        Odd("Run; 3; of 4\n1.5,2\n2.5,3\n3.5,4\n", [1.5, 2.5, 3.5], column=1),
        Odd("  # 7\n1.5\n\t% 8\n\n2.5\n#9\n", [1.5, 2.5]),
    ],
    "numbers": [
        Odd("+.5\n1.\n2E3\n0\n", [0.5, 1, 2000, 0]),
        Odd("0\n0\n0.1234567890123456\n", [0, 0, 0.1234567890123456]),
    ],
    "fortran": [
        Odd(" 0.19-173\n-.5+100\n 0.37E-43\n 0.1D+01\n", [0.19e-173, -0.5e100, 0.37e-43, 1]),
    ],
    "pandas": [
        Odd("0\n0.0\n0.5\n1.0\n", [0, 0.5, 1]),
        Odd("0\n0.5\n1.0\n", [0, 0.5, 1]),  # The grid has 3 points, so the first 0 is a value.
        Odd(",0\n0,1.5\n1,2.5\n", [1.5, 2.5]),
        Odd(",u\n0,1.5\n1,2.5\n", [1.5, 2.5]),
        Odd("0,1,2\n1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        Odd("0,1,2\n1,2,3\n", [[0, 1, 2], [1, 2, 3]]),
        Odd(",0,1\n0,1.5,2.5\n1,3.5,4.5\n", [[1.5, 2.5], [3.5, 4.5]]),
        Odd("0,1.5,2.5\n1,3.5,4.5\n", [[1.5, 2.5], [3.5, 4.5]]),
        Odd(",3.5,3.0\n-1.0,1.5,2.5\n0.5,3.5,4.5\n", [[2.5, 1.5], [4.5, 3.5]]),
    ],
    "units": [
        *(
            Odd(f"a,u\n{units}\n1.5,2.5\n3.5,4.5\n", [2.5, 4.5], column="u")
            for units in ("m,1", "m,1/s", "[1],[1]", "-,-")
        ),
        Odd("u\n1/s\n2.5\n4.5\n", [2.5, 4.5]),
        Odd("u\n1\n4.5\n", [1, 4.5]),
    ],
    "descending": [Odd("x,u\n0.5,1.5\n-1,2.5\n", [2.5, 1.5], column="u")],
    "empty-rows-and-columns": [
        Odd("a;u\n1;2,5\n3;4\n;\n;\n", [2.5, 4], column=2),
        Odd("1.5,\n2.5,\n3.5,\n", [1.5, 2.5, 3.5]),
        Odd("\t1.5\n\t2.5\n", [1.5, 2.5]),
        Odd("a,b,c,\n1.5,2,3,\n4,5,6,\n", [[1.5, 2, 3], [4, 5, 6]]),
        Odd(";1,5;2\n;3;4\n", [[1.5, 2], [3, 4]]),
    ],
}
NOT_NUMBERS = ["nan", "NaN", "-inf", "n/a", "#N/A", "#DIV/0!", "1.5 m", '""']
#: Files that must be refused, by the reason.
UNCLEAR = {
    "bad-value-within": [Odd(f"0.5\n{bad}\n2.5\n3.5\n") for bad in [*NOT_NUMBERS, "1.5.2", "1 2"]],
    # At either end, a bad value must not pass for a title or a comment.
    "bad-first-value": [Odd(f"u\n{bad}\n2.5\n3.5\n") for bad in NOT_NUMBERS],
    "bad-last-value": [Odd(f"0.5\n1.5\n{bad}\n") for bad in [*NOT_NUMBERS, "end", "1_0"]],
    "gaps": [
        Odd(""),
        Odd("a,u\n0.0,0.5\n0.25,\n0.5,2.5\n0.75,3.5\n", column="u"),
        Odd("a,u\n0.0,0.5\n0.25\n0.5,2.5\n0.75,3.5\n", column="u"),
        Odd("a,u\n0.5,\n1.5,2.5\n2.5,3.5\n", column=2),
    ],
    # The grid has 4 points, and these files have 5 numbers. The first number could be a heading or
    # a unit, or the last could be the value at the right end of the periodic interval.
    "heading-or-value": [
        Odd("0\n1\n0\n-1\n0\n"),
        Odd("0\n0.761594\n0.964028\n0.995055\n0.999329\n"),
        Odd("u\n1\n0.5\n-0.5\n0.5\n1\n"),
    ],
    "not-an-exponent": [Odd(f"0.5\n{bad}\n2.5\n3.5\n") for bad in ("100-200", "1.5-2")],
    "no-single-column": [
        *(Odd("x,u,u\n0.0,0.5,1\n0.5,2.5,1\n", column=bad) for bad in ("u", "w", 0, -1, 4)),
        Odd("x,u\n0.0,0.5\n0.5,2.5\n"),
    ],
    "thousands-or-decimals": [
        Odd("0;1.200\n1;2.500\n2;3.100\n", column=2),
        Odd("0;1,200\n1;2,500\n2;3,100\n", column=2),
        Odd("0\t1,200\n1\t2,500\n", column=2),
        Odd("0;1.200,5\n1;2.500,5\n", column=2),
        *(Odd(f"0;{large}\n1;7\n", column=2) for large in ("12.500", "-123,456", "+1.000")),
    ],
    "commas": [
        Odd("1,5\n2,5\n3,5\n4,5\n"),
        Odd("1,5\n2,5\n3,5\n4,5\n", column=2),
        Odd("a,u\n0.5,1\n1.5,2,5\n2.5,3.5\n", column=2),
        Odd("a,u\n0,5,1,5\n1,5,2,5\n", column=2),
        Odd("0;1.5\n1;2,5\n", column=2),
        Odd("0;1.5\n1;2.5\n", column=2, decimal=","),
    ],
}


@cases(kind=AWKWARD)
def test_awkward_text_is_read(kind: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for file in AWKWARD[kind]:
            assert_reads(folder, file.write(folder), file.values)


@cases(reason=UNCLEAR)
def test_unclear_text_is_refused(reason: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for file in UNCLEAR[reason]:
            assert_refuses(folder, file.write(folder), "a.csv")


def test_wrong_options_and_arrays_are_refused(record: Recorder) -> None:
    with scenario(record) as folder:
        folder.write("a.csv", "0.5\n1.5\n")
        folder.save("a.npy", np.array([1.0, 2.0]))
        folder.save("complex.npy", np.array([1j, 2.0]))
        assert_reads(folder, '{ FILE = "a.csv", Column = 1 }', [0.5, 1.5])
        assert_refuses(folder, '{ file = "a.csv", column = true }', "a.csv")
        assert_refuses(folder, '{ file = "a.csv", index = 0 }', "index")
        assert_refuses(folder, '{ file = "a.npy", column = 1 }', "column")
        assert_refuses(folder, '"complex.npy"', "complex.npy")
        assert_refuses(folder, '"absent.npy"', "absent.npy")
        assert_refuses(folder, '{ file = "a.csv", decimal = ";" }', "decimal")
        folder.write("short.npy", (folder / "a.npy").read_bytes()[:-1])
        assert_refuses(folder, '"short.npy"', "short.npy")
        for name in ("text.npy", "text.nc", "text.xls"):
            folder.write(name, "0.5\n1.5\n")
            assert_refuses(folder, inline_table(file=name), name)


#: Options that must be refused for the file that `test_unclear_netcdf_is_refused` writes. In that
#: file, the variable v has two times, and every other variable has a missing value.
BAD_CHOICES = {
    "no-variable": ["index = 0", 'variable = "w"'],
    "bad-index": [
        'variable = "v"',
        *(f'variable = "v", index = {bad}' for bad in ("2", "-3", "0.5", "true")),
    ],
    "missing-value": [f'variable = "{name}"' for name in ("nan", "double", "single", "marked")],
}


@cases(reason=BAD_CHOICES)
def test_unclear_netcdf_is_refused(reason: str, record: Recorder) -> None:
    variables = {
        "v": Variable("tx", np.ones((2, 2))),
        "nan": Variable("x", np.array([1, np.nan])),
        "double": Variable("x", np.array([1, DEFAULT_FILL])),
        "single": Variable("x", np.array([1, DEFAULT_FILL], "float32")),
        "marked": Variable("x", np.array([1.0, -999]), {"_FillValue": np.float64(-999)}),
    }
    with scenario(record) as folder:
        write_netcdf(folder, "a.nc", variables)
        for options in BAD_CHOICES[reason]:
            assert_refuses(folder, f'{{ file = "a.nc", {options} }}', "a.nc")


FIELD = distinct_values((2, 2), "float64")
X = np.array([-1, 0.5])
Y = np.array([3, 3.5])
#: Each file stores `FIELD` as v, in another order than the domain's.
REORDERED = {
    "coordinate-variables": {
        "v": Variable("ab", FIELD.T),
        "x": Variable("b", X),
        "y": Variable("a", Y),
    },
    "axis-attributes": {
        "v": Variable("ab", FIELD.T),
        "a": Variable("a", Y, {"axis": "Y"}),
        "b": Variable("b", X, {"axis": "X"}),
    },
    "x-and-z": {"v": Variable("zx", FIELD.T)},
    "one-name": {"v": Variable("ax", FIELD.T)},
    "descending": {"v": Variable("yx", FIELD.T[::-1]), "y": Variable("y", Y[::-1])},
}


@cases(sign=REORDERED)
def test_netcdf_axes_are_identified(sign: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for kind in (1, 4):
            write_netcdf(folder, "a.nc", REORDERED[sign], kind)
            assert_reads(folder, '"a.nc"', FIELD)


def test_contradictory_netcdf_axes_are_refused(record: Recorder) -> None:
    with scenario(record) as folder:
        for coordinates in (
            {"x": Variable("a", X), "y": Variable("a", Y)},
            {"x": Variable("a", X), "b": Variable("b", X, {"axis": "X"})},
        ):
            write_netcdf(folder, "a.nc", {"v": Variable("ab", FIELD), **coordinates})
            assert_refuses(folder, '{ file = "a.nc", variable = "v" }', "a.nc", dims=2)


#: A stored number that is missing, with the attributes that say so. 1 and 2 are valid in each.
MISSING: list[tuple[np.generic, dict[str, Any]]] = [
    (np.int8(-127), {}),
    (np.int16(-32767), {"scale_factor": np.float64(0.25)}),
    (np.int32(-2147483647), {}),
    (np.float32(0), {"_FillValue": np.float32(0)}),
    (np.int16(0), {"valid_min": np.int16(1)}),
    (np.int16(-9), {"missing_value": np.array([-8, -9], "int16")}),
    (np.float64(-999), {"valid_range": np.array([-10.0, 10.0])}),
    (np.float32(0.5), {"valid_min": np.float32(1)}),
    (np.int16(3), {"valid_max": np.int16(2), "scale_factor": np.float64(0.25)}),
]


@cases(kind=[1, 4])
def test_missing_netcdf_values_are_refused(kind: int, record: Recorder) -> None:
    with scenario(record) as folder:
        for missing, attributes in MISSING:
            valid = np.array([1, 2], missing.dtype)
            write_netcdf(folder, "a.nc", {"v": Variable("x", valid, attributes)}, kind)
            assert_reads(folder, '"a.nc"', valid * attributes.get("scale_factor", 1))
            with_gap = np.array([1, missing], missing.dtype)
            write_netcdf(folder, "a.nc", {"v": Variable("x", with_gap, attributes)}, kind)
            assert_refuses(folder, '"a.nc"', "a.nc")


@cases(kind=[1, 4])
def test_cut_netcdf_file_is_refused(kind: int, record: Recorder) -> None:
    cuts = 20
    with scenario(record) as folder:
        write_netcdf(folder, "whole.nc", {"v": Variable("x", np.ones(4))}, kind)
        whole = (folder / "whole.nc").read_bytes()
        for size in np.linspace(0, len(whole) - 1, cuts, dtype=int):
            folder.write("a.nc", whole[:size])
            assert_refuses(folder, '"a.nc"', "a.nc")


@cases(wall=["neumann", "dirichlet"])
def test_data_between_walls_holds_both_ends(wall: str, record: Recorder) -> None:
    with scenario(record) as folder:
        phi = inline_table(file="a.csv", column="u")
        text = small_case(phi=phi, points="3")
        folder.write("case.toml", text.replace("[solve]", f"boundary = {wall!r}\n[solve]"))
        folder.write("a.csv", "x,u\n0.0,0\n0.5,1\n1.0,0\n")
        folder.load()
        folder.write("a.csv", "x,u\n0.0,0\n0.333,1\n0.667,0\n")
        folder.load(warns=True)


@cases(kind=[1, 4])
def test_changed_netcdf_file_is_read_anew(kind: int, record: Recorder) -> None:
    """A library may keep a NetCDF file open or mapped into memory, which could give stale values."""
    with scenario(record) as folder:
        folder.write("case.toml", small_case(gamma='"a.nc"'))
        loaded: dict[float, Any] = {}
        for value in (1.0, 2.0):
            write_netcdf(folder, "a.nc", {"v": Variable("x", np.full(4, value))}, kind)
            os.utime(folder / "a.nc", (0, 0))
            loaded[value] = folder.load().problem.gamma
        for value, gamma in loaded.items():
            assert gamma.tolist() == [value] * 4
