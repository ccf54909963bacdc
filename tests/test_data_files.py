"""Data files as programs and spreadsheets save them: the right values, or the cause."""

import os
import shutil
import subprocess
import sys

import h5netcdf.legacyapi
import numpy as np
import pandas
import pytest
import xarray

import nkge
from nkge.cases.data import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
U = [1.5, -0.25, 1200.0, 0.001]
CSV = "x,u\n0,1.5\n1,-0.25\n2,1200\n3,1e-3\n"
COLUMN = "1.5\n-0.25\n1200\n1e-3\n"


@pytest.fixture
def phi(case_file):
    def load(value, domain="[0, 4]"):
        edits = ('"3 / (2 + cos(x))"', value), ('[0, "2*pi"]', domain)
        return nkge.load_case(case_file(*edits)).problem.phi

    return load


@pytest.fixture
def text(phi, tmp_path):
    def load(content, keys="", **domain):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "a.csv").write_bytes(raw)
        return phi(f'{{ file = "a.csv", {keys} }}' if keys else '"a.csv"', **domain)

    return load


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (COLUMN, ""),
        ("u\n" + COLUMN + "\n\n", ""),
        ("Run 3\n# made by a script\n" + COLUMN, ""),
        ("1.5, -0.25, 1200, 1e-3", ""),
        ("  1.5D+00  −2.5d-1  +1200.  .001\r", ""),
        (COLUMN.replace(".", ","), 'decimal = ","'),
        ('"1,5"\n"-0,25"\n1200\n"0,001"', ""),
        (CSV, 'column = "u"'),
        (CSV, 'column = "U"'),
        (CSV, "column = 2"),
        (CSV.encode("utf-16"), 'column = "u"'),
        (CSV.replace("\n", "\r\n").encode("utf-8-sig"), 'column = "u"'),
        (CSV.replace("u", "µ").encode("cp1252"), 'column = "µ"'),
        ("sep=;\n" + CSV.replace(",", ";").replace(".", ","), 'column = "u"'),
        ("# " + CSV.replace(",", " "), 'column = "u"'),
        (CSV.replace(",", "\t").replace(".", ","), 'column = "u"'),
        (CSV.replace(",", " ").replace(".", ","), 'column = "u"'),
        ("Run 3,\n,\n" + CSV.replace("u\n", "u\nm,m/s\n") + ",\n", 'column = "u"'),
        (CSV.replace("\n", ',"a; b, c"\n'), 'column = "u"'),
        (CSV.replace("\n", ",\n"), 'column = "u"'),
    ],
)
def test_text_gives_its_values(text, content, keys):
    values = text(content, keys)
    assert type(values) is np.ndarray and values.tolist() == U


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CSV, "", "Choose one"),
        (CSV, 'column = "v"', r"none of its columns.*\['x', 'u'\]"),
        (CSV, "column = 0", "number from 1"),
        (CSV.replace("x,", "u,"), 'column = "u"', "fits 2"),
        (CSV, "colum = 2", "Did you mean 'column'"),
        (CSV.replace("1.5", ""), "column = 2", "line 2 has ''"),
        (CSV.replace("1.5", "1,5"), "column = 2", "line 2 has 3 cell"),
        ('u\n5\n"1,200"\n', "", "decimals or thousands"),
        (CSV.replace("1200", '"1,200.0"'), "column = 2", "line 4 has '1,200.0'"),
        (CSV + "Total,1201.251\nend", "column = 2", "line 7"),
        ("x,u\n0,1,5\n1,2,5\n", "column = 2", "2 cell.s. and the rows have 3"),
        ("u v\n1 2 3\n4 5 6\n", 'column = "u"', "none of its columns"),
        ("x;u\n0;1.200\n1;5\n", "column = 2", "decimals or thousands"),
        ("1,5\n2,25\n", "column = 1", "one number or two"),
        ("1,5\n", "", "one number or two"),
        *[(bad + "\n" + COLUMN, "", "line 1") for bad in ("#N/A", "NaN", "1.2.3", "5%", "1_0")],
        (COLUMN.replace("1200", "#DIV/0!"), "", "line 3"),
        ('u\n""\n' + COLUMN, "", "line 2 has ''"),
        *[(f"u\n{bad}\n{COLUMN}", "", "line 2") for bad in ("about 1.5", "1.5 m")],
        ("", "", "no text with numbers"),
        ("only words", "", "no numbers"),
        (b"PK\x03\x04\0\0\xff", "", "no text with numbers"),
    ],
)
def test_unclear_text_is_refused(text, content, keys, message):
    with pytest.raises(ValueError, match=message):
        text(content, keys)


def test_matrix_has_its_rows_along_x(text):
    assert text("1 2 3\n4 5 6\n", domain="[[0, 1], [0, 1]]").tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "x", [[4, 3, 2, 1], [0, 2, 1, 3], [0, 1.33, 2.67, 4], [0.5, 1.5, 2.5, 3.5]]
)
def test_coordinates_off_the_grid_get_a_warning(text, phi, tmp_path, x):
    with pytest.warns(UserWarning, match="is put at x ="):
        text("x,u\n" + "".join(f"{a},{b}\n" for a, b in zip(x, U, strict=True)), 'column = "u"')
    xarray.Dataset({"u": ("x", U)}, {"x": x}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.warns(UserWarning, match="is put at x ="):
        phi('"a.nc"')


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_variables(phi, tmp_path, engine):
    field, plane = np.arange(12.0).reshape(2, 2, 3), "[[0, 3], [0, 2]]"
    variables = {
        "u": (("t", "y", "x"), field),
        "packed": ("n", U[:3]),
        "holes": ("n", [1, np.nan, 2]),
    }
    packing = {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -99}
    xarray.Dataset(variables, {"x": [0, 1, 2]}).to_netcdf(
        tmp_path / "a.nc", engine=engine, encoding={"packed": packing, "holes": packing}
    )
    values = phi('{ file = "a.nc", variable = "u", index = -1 }', plane)
    assert type(values) is np.ndarray and np.array_equal(values, field[-1].T)
    assert phi('{ file = "a.nc", variable = "packed" }').tolist() == U[:3]
    for keys, message in [
        ('variable = "holes"', "missing"),
        ('variable = "u"', "Add index"),
        ('variable = "pakced"', "Did you mean 'packed'"),
        ('variable = "packed", column = 1', "not a key"),
    ]:
        with pytest.raises(ValueError, match=message):
            phi(f'{{ file = "a.nc", {keys} }}')
    with pytest.raises(ValueError, match="give 0 to 1"):
        phi('{ file = "a.nc", variable = "u", index = 2 }', plane)
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:100])
    with pytest.raises(ValueError, match=r"phi names .*a\.nc"):
        phi('{ file = "a.nc", variable = "packed" }')


@pytest.mark.parametrize("wall", ["neumann", "dirichlet"])
def test_data_between_walls_holds_both_ends(tmp_path, wall):
    (tmp_path / "a.csv").write_text(CSV)
    value = {"file": "a.csv", "column": "u"}
    assert read_data("phi", value, tmp_path, [(0, 3)], [wall])[1].tolist() == U
    with pytest.warns(UserWarning, match="x = 3 is put at x = 4.*both walls"):
        read_data("phi", value, tmp_path, [(0, 4)], [wall])


@pytest.fixture
def read(tmp_path):
    """Read a file of ``tmp_path`` for a grid with these counts of points, 1 apart."""

    def load(name, *points, tell_points=True, **options):
        box = [(0, count) for count in points]
        value = {"file": name, **options}
        return read_data("phi", value, tmp_path, box, points=points if tell_points else None)[1]

    return load


@pytest.fixture
def read_csv(read, tmp_path):
    def load(content, *points, **options):
        (tmp_path / "a.csv").write_text(content, encoding="utf-8")
        return read("a.csv", *points, **options)

    return load


@pytest.mark.parametrize("letter", "EDQ")
def test_fortran_exponents(read_csv, letter):
    content = "  0.19151696-173\n -.5+100\n  0.37200760E-43\n  0.10000000E+01\n"
    values = read_csv(content.replace("E", letter), 4)
    assert values.tolist() == [0.19151696e-173, -0.5e100, 0.37200760e-43, 1]


@pytest.mark.parametrize("bad", ["100-200", "1.5-2", "1.5-012", "1.5-2026"])
def test_ranges_are_not_fortran_exponents(read_csv, bad):
    with pytest.raises(ValueError, match="line 2"):
        read_csv(f"0.5\n{bad}\n", 2)


X = np.arange(4.0)
FIELD = np.sin(X[:, None] + 0.3 * X)
TO_CSV = [
    {},
    {"index": False},
    {"index_label": "i"},
    {"index_label": False},
    {"sep": " "},
    {"sep": "\t", "index": False},
    {"sep": ";", "decimal": ","},
    {"header": False, "index": False},
]


@pytest.mark.parametrize("options", TO_CSV, ids=str)
@pytest.mark.parametrize(
    "values",
    [
        np.array([0, 0.5, 1, 0.5]),
        np.cos(X + 0.1),
        np.exp(-20 * (X - 2) ** 2 - 0.1),
        FIELD,
        FIELD[:, :2],
        np.arange(12).reshape(4, 3) ** 2,
    ],
    ids=["short", "long", "pulse", "square", "narrow", "integers"],
)
def test_pandas_defaults(read_csv, values, options):
    content = pandas.DataFrame(values).to_csv(**options)
    assert np.array_equal(read_csv(content, *values.shape), values)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (pandas.Series(U, name="u").to_csv(), U),
        (pandas.Series(U, index=X).to_csv(), U),
        (pandas.Series(U, index=pandas.Index(X, name="x")).to_csv(), U),
        (pandas.Series(U, index=X).iloc[::-1].to_csv(), U),
        (pandas.DataFrame([U]).to_csv(), U),
        (pandas.DataFrame([U]).to_csv(index=False), U),
        (pandas.DataFrame(FIELD).to_csv(header=False), FIELD),
        (pandas.DataFrame(FIELD, columns=list("abcd")).to_csv(), FIELD),
        (pandas.DataFrame(FIELD).reset_index().to_csv(index=False), FIELD),
        (pandas.DataFrame(FIELD, index=X, columns=X).to_csv(), FIELD),
        (pandas.DataFrame(FIELD, index=X, columns=X).iloc[::-1, ::-1].to_csv(), FIELD),
        (pandas.DataFrame(FIELD, index=pandas.Index(X, name="x"), columns=X).to_csv(), FIELD),
        (pandas.DataFrame(FIELD).to_csv().replace("\n", ",\n"), FIELD),
        (pandas.Series(U).to_csv(index=False).replace("\n", ",\n"), U),
        ("sep=,\n" + pandas.Series(U).to_csv(index=False), U),
        # These only look like headings and index columns.
        ("0\n0.5\n1.0\n0.5\n", [0, 0.5, 1, 0.5]),
        ("0,1,2\n1,2,3\n2,3,4\n", [[0, 1, 2], [1, 2, 3], [2, 3, 4]]),
        ("u\n1\n0.5\n", [1, 0.5]),
    ],
)
def test_labelled_rows_and_columns(read_csv, content, values):
    assert np.array_equal(read_csv(content, *np.shape(values)), values)


def test_column_under_a_default_heading(read_csv):
    frame = pandas.DataFrame(np.column_stack([X, U]))
    assert read_csv(frame.to_csv(index=False), 4, column=2).tolist() == U
    assert read_csv(frame.to_csv(), 4, column="1").tolist() == U


@pytest.mark.parametrize(
    ("content", "points", "options"),
    [
        ("0\n0.0\n0.5\n1.0\n0.5\n", 4, {"tell_points": False}),
        ("0\n3\n1\n2\n5\n", 4, {}),
        # Each of these has its right end point, and no heading.
        ("0\n1\n0\n-1\n0\n", 4, {}),
        ("0\n0.761594\n0.964028\n0.995055\n", 3, {}),
        ("0\n0.8660254037844387\n-0.8660254037844384\n-2.4492935982947064e-16\n", 3, {}),
        ("0,1\n0.5,-0.5\n1.5,-0.5\n2.5,1\n", 3, {"column": 2}),
    ],
)
def test_heading_or_data_is_not_guessed(read_csv, content, points, options):
    with pytest.raises(ValueError, match=r"line 1 .* pandas .* put # before"):
        read_csv(content, points, **options)
    assert len(read_csv("#" + content, points, **options)) == points
    assert len(read_csv("0.0" + content[1:], points + 1, **options)) == points + 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",1.5\n2.5,3.5\n", "line 1 has ''"),
        ("0,1,2\n1.0,2.5,3.5\n,,\n", "may be data"),
        ("y,0,1\n0.0,1.5,2.5\n1.0,3.5,4.5\n", "rows run along y"),
    ],
)
def test_unclear_matrix_is_refused(read_csv, content, message):
    with pytest.raises(ValueError, match=message):
        read_csv(content, 2, 2)


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize(
    "units", ["m,1", "m,1/s", "[m],[1]", "[1],[1]", "(-),(1/s)", "m,-", "-,-", "1,m", "m,10^-3m"]
)
def test_units_under_the_heading(read_csv, units, separator):
    content = CSV.replace("u\n", f"u\n{units}\n").replace(",", separator)
    assert read_csv(content, 4, column="u").tolist() == U


@pytest.mark.parametrize(
    "unit", ["m", "1/s", "[1]", "-", "[1 / s]", "m s-1", "10^-3 m", "(m s -1)"]
)
def test_unit_above_a_single_column(read_csv, unit):
    assert read_csv(f"u\n{unit}\n{COLUMN}", 4).tolist() == U


def test_units_or_data_is_not_guessed(read_csv):
    with pytest.raises(ValueError, match=r"line 2 .* row of units"):
        read_csv(f"u\n1\n{COLUMN}", 4)
    with pytest.raises(ValueError, match="line 2 has '-'"):
        read_csv(f"u\n-\n{COLUMN}", 5)


@pytest.fixture(params=["h5netcdf", "scipy"])
def read_netcdf(request, read, tmp_path):
    """Store variables just as they are given, with no fill value added, and read u."""

    def load(variables, *points, **options):
        dataset = xarray.Dataset(variables)
        encoding = {
            name: {"_FillValue": None}
            for name, variable in dataset.variables.items()
            if "_FillValue" not in variable.attrs
        }
        dataset.to_netcdf(tmp_path / "a.nc", engine=request.param, encoding=encoding)
        return read("a.nc", *points, **options)

    return load


@pytest.mark.parametrize(
    ("dimensions", "coordinates"),
    [
        (("ny", "nx"), {"x": ("nx", X), "y": ("ny", X)}),
        (("a", "b"), {"x": ("b", X), "y": ("a", X)}),
        (("a", "b"), {"X": ("b", X)}),
        (("a", "b"), {"a": ("a", X, {"axis": "Y"}), "b": ("b", X, {"axis": "X"})}),
        (("a", "b"), {"east": ("b", X, {"standard_name": "projection_x_coordinate"})}),
        (("a", "b"), {"x": (("a", "b"), np.tile(X, (4, 1)))}),
        (("ny", "nx"), {"nx": ("nx", X + 1), "x": ("nx", X)}),
        (("y", "x"), {"z": ("x", X**2)}),
        *[(pair, {}) for pair in [("z", "x"), ("z", "y"), ("ny", "nx"), ("lat", "lon")]],
        *[(pair, {}) for pair in [("y_dim", "x_dim"), ("depth", "x"), ("y", "a"), ("z", "a")]],
    ],
)
def test_netcdf_axes_are_identified(read_netcdf, dimensions, coordinates):
    assert np.array_equal(read_netcdf({"u": (dimensions, FIELD.T), **coordinates}, 4, 4), FIELD)


@pytest.mark.parametrize("dimensions", ["tzx", "ztx", "zxt", "zyx", "azx", "yxa"])
def test_netcdf_index_chooses_along_the_extra_axis(read_netcdf, dimensions):
    extra = next(name for name in "taz" if name in dimensions)
    second = next(name for name in dimensions if name not in (extra, "x"))
    variable = xarray.Variable((extra, "x", second), [0 * FIELD, FIELD]).transpose(*dimensions)
    assert np.array_equal(read_netcdf({"u": variable}, 4, 4, index=1), FIELD)


@pytest.mark.parametrize(
    ("dimensions", "coordinates", "message"),
    [
        (("ny", "nx"), {"x": ("ny", X), "y": ("nx", X)}, "contradict"),
        (("y", "x"), {"x": ("x", X, {"axis": "Y"})}, "contradict"),
        (("a", "b"), {"x": ("a", X), "b": ("b", X, {"axis": "X"})}, "contradict"),
        (("time", "x"), {}, "is time"),
        (("a", "b", "x"), {}, "not clear"),
    ],
)
def test_unclear_netcdf_axes_are_refused(read_netcdf, dimensions, coordinates, message):
    shape = (4,) * len(dimensions)
    with pytest.raises(ValueError, match=message):
        read_netcdf({"u": (dimensions, np.ones(shape)), **coordinates}, *shape)


def test_descending_coordinates_are_reversed(read_netcdf, read_csv):
    variables = {"u": (("y", "x"), FIELD.T[::-1]), "x": X, "y": X[::-1]}
    assert np.array_equal(read_netcdf(variables, 4, 4), FIELD)
    assert read_csv("x,u\n1,2.5\n0,1.5\n", 2, column="u").tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("dtype", "hole", "attributes"),
    [
        ("i2", -32767, {"scale_factor": 1e-4}),
        ("f4", 9.969209968386869e36, {"scale_factor": 1e-4}),
        ("f8", 9.969209968386869e36, {"_FillValue": np.nan}),
        ("i2", -99, {"_FillValue": np.int16(-99), "add_offset": 5.0}),
        ("f4", -999.9, {"missing_value": -999.9}),
        ("f8", -999.9, {"missing_value": np.float32(-999.9)}),
        ("f8", -999, {"missing_value": "-999"}),
        ("i2", -99, {"missing_value": np.int16([-98, -99])}),
        ("i2", -990, {"missing_value": -99.0, "scale_factor": 0.1}),
        ("i1", -1, {"_FillValue": np.int8(-1), "_Unsigned": "true"}),
        ("f8", -999, {"valid_range": [-10.0, 10.0]}),
        ("f8", 0.5, {"valid_min": 1.0}),
        ("i4", 4, {"valid_max": np.int32(3)}),
        ("i2", 200, {"valid_range": np.int16([0, 100]), "scale_factor": 0.1}),
        ("i2", 200, {"valid_range": [0.0, 100.0], "scale_factor": 0.1}),
        ("i2", 200, {"valid_range": [0.0, 0.5], "scale_factor": 0.1}),
    ],
)
def test_missing_netcdf_values(read_netcdf, dtype, hole, attributes):
    with pytest.raises(ValueError, match=r"1 missing value.*x\[1\]"):
        read_netcdf({"u": ("x", np.array([1, hole, 3], dtype), attributes)}, 3)
    values = read_netcdf({"u": ("x", np.array([1, 2, 3], dtype), attributes)}, 3)
    scale = attributes.get("scale_factor", 1)
    assert values == pytest.approx(scale * np.array([1, 2, 3]) + attributes.get("add_offset", 0))


@pytest.mark.parametrize(
    ("stored", "attributes", "values"),
    [
        (np.int16([-32767, 1]), {"_FillValue": np.int16(-32768)}, [-32767, 1]),
        (np.int8([-56, 1]), {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [200, 1]),
        (np.float32([0.1, 0]), {"valid_max": 0.1}, [np.float32(0.1), 0]),
        (
            np.int16([400, -400]),
            {"scale_factor": 0.25, "valid_range": [-100.0, 100.0]},
            [100, -100],
        ),
    ],
)
def test_values_that_only_look_missing(read_netcdf, stored, attributes, values):
    assert read_netcdf({"u": ("x", stored, attributes)}, 2).tolist() == values


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_default_fill_of_every_type(read, tmp_path, dtype):
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"x": 2}
        stored = np.array([1, h5netcdf.legacyapi.default_fillvals[dtype]], dtype)
        file.create_variable("u", ("x",), data=stored)
    with pytest.raises(ValueError, match="default fill"):
        read("a.nc", 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unlimited", [[], ["x"]])
@pytest.mark.parametrize(("engine", "stride"), [("scipy", 1), ("h5netcdf", 211)])
def test_netcdf_cut_anywhere_is_refused(read, tmp_path, engine, stride, unlimited):
    path = tmp_path / "a.nc"
    xarray.Dataset({"u": ("x", U)}, {"x": X}).to_netcdf(
        path, engine=engine, unlimited_dims=unlimited
    )
    whole = path.read_bytes()
    for size in [*range(0, len(whole), stride), len(whole) - 1]:
        (tmp_path / f"{size}.nc").write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut short|not NetCDF"):
            read(f"{size}.nc", 4)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_netcdf_that_the_caller_has_open(read, tmp_path, mode):
    xarray.Dataset({"u": ("x", U)}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with h5netcdf.File(tmp_path / "a.nc", mode) as file:
        assert read("a.nc", 4).tolist() == U
        assert file["u"][:].tolist() == U


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD")
def test_netcdf_on_a_file_system_without_locks(tmp_path):
    xarray.Dataset({"u": ("x", U)}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    stub = "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }\n"
    (tmp_path / "stub.c").write_text(stub)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "stub.so", "stub.c"], cwd=tmp_path, check=True)
    environment = os.environ | {"LD_PRELOAD": str(tmp_path / "stub.so")}
    environment.pop("HDF5_USE_FILE_LOCKING", None)
    script = (
        "import pathlib, sys; from nkge.cases.data import read_data\n"
        "print(read_data('phi', 'a.nc', pathlib.Path(sys.argv[1]), [(0, 4)])[1].tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path], env=environment)
    assert output.decode().strip() == str(U)
