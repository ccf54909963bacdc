"""Data files as programs and spreadsheets save them: the right values, or the cause."""

import numpy as np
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


@pytest.mark.parametrize("x", [[3, 2, 1, 0], [0, 1.33, 2.67, 4], [0.5, 1.5, 2.5, 3.5]])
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
