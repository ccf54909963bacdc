"""`--picture` shows the solution file's values, at the places and times that it names.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.cases import PLAIN, small_case
from nkge_verify.properties.files.checking import scenario
from nkge_verify.properties.files.folders import REFUSED
from nkge_verify.properties.files.stored import read_solution
from nkge_verify.properties.files.tables import FLAGS

pytestmark = claim("case-files")
#: The points on each axis. A 3D picture shows the middle slice in z. The middle indices of x and y
#: are far from that of z here, so a slice index taken from the wrong axis is noticed.
SHAPES = {"1d": [5], "2d": [4, 4], "3d-wide": [2, 20, 10], "3d-long": [20, 2, 10]}
#: Settings in a user's matplotlibrc, which must have no effect.
USERS_STYLE: Any = {"lines.linestyle": "None", "axes.facecolor": "black", "pdf.fonttype": 3}
#: The largest relative error of a number in a label, which has at least three significant digits.
LABEL_ERROR = 0.005


@contextlib.contextmanager
def figures_saved_as_svg() -> Iterator[list[Any]]:
    """Register a canvas for SVG that draws as usual, and also keeps each figure."""
    from matplotlib.backend_bases import register_backend
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    figures = []

    class KeepingCanvas(FigureCanvasSVG):
        def __init__(self, figure: Any) -> None:
            super().__init__(figure)
            figures.append(figure)

    register_backend("svg", KeepingCanvas)
    try:
        yield figures
    finally:
        register_backend("svg", FigureCanvasSVG)


def index_named(file: dict[str, Any], axis: str, label: str) -> int:
    """The index of the point or time that a label such as "t = 0.5" names."""
    named = re.search(rf"\b{axis}\s*=\s*([-+.\de]+)", label)
    assert named, f"the label {label!r} gives no {axis}"
    matches = np.flatnonzero(np.isclose(file[axis], float(named[1]), rtol=LABEL_ERROR))
    assert len(matches) == 1, f"the file has no {named[0]}"
    return int(matches[0])


def time_of_curve(file: dict[str, Any], curve: Any) -> int:
    """Assert that the curve is u at the time in its label, and return the index of that time."""
    n = index_named(file, "t", curve.get_label())
    assert np.array_equal(curve.get_data(), [file["x"], file["u"][n]]), "a curve is not u"
    assert curve.get_linestyle() != USERS_STYLE["lines.linestyle"]
    return n


def time_of_field(file: dict[str, Any], mesh: Any) -> int:
    """Assert that the panel shows u at the time in its title, and return the index of that time."""
    title = mesh.axes.get_title()
    n = index_named(file, "t", title)
    field = file["u"][n]
    if field.ndim == 3:
        layer = index_named(file, "z", title)
        assert abs(layer - len(file["z"]) / 2) <= 1, f"{title} is not the middle slice"
        field = field[:, :, layer]
    assert np.array_equal(mesh.get_array(), field.T), f"the panel {title} is not u"
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert np.allclose(centres, np.stack(np.meshgrid(file["x"], file["y"]), axis=-1))
    assert (mesh.axes.get_xlabel(), mesh.axes.get_ylabel()) == ("x", "y")
    return n


@replaces("pictures_show_the_solution")
@cases(grid=SHAPES, quick=lambda case: case.grid != "3d-long", seconds=1)
def test_picture_shows_the_file(grid: str, record: Recorder) -> None:
    import matplotlib

    dims = len(SHAPES[grid])
    waves = ["0.1 * cos(2*pi*x + 1)", "0.2 * cos(pi*y + 1)", "0.3 * cos(2*pi*z/3 + 1)"]
    times = [n / 4 for n in range(2, 11)]  # Neither 0 nor t_end
    text = small_case(
        phi=f'"{" + ".join(waves[:dims])}"',
        domain=str([[1, 2], [3, 5], [6, 9]][:dims]),
        points=str(SHAPES[grid]),
        t_end="4",
        tau="0.25",
        t_eval=str(times),
    )
    with scenario(record) as folder:
        folder.write("case.toml", text)
        with matplotlib.rc_context(USERS_STYLE), figures_saved_as_svg() as figures:
            folder.solve("--picture", *FLAGS["--picture"])
        assert b"<svg" in (folder / "u.svg").read_bytes()
        file = read_solution(folder)
        panels = [axes for axes in figures[-1].axes if axes.get_xlabel()]  # Not the colour bars
        shown = [time_of_curve(file, curve) for axes in panels for curve in axes.lines]
        shown += [time_of_field(file, mesh) for axes in panels for mesh in axes.collections]
        assert (shown[0], shown[-1]) == (0, len(times) - 1), "the first or last time is not shown"
        assert panels[0].get_facecolor() == (1, 1, 1, 1), "the user's style was used"


@cases(suffix=["png", "PDF"])
def test_picture_has_the_format_of_its_name(suffix: str, record: Recorder) -> None:
    with scenario(record) as folder:
        PLAIN.write(folder)
        folder.solve("--picture", f"u.{suffix}")
        content = (folder / f"u.{suffix}").read_bytes()
        assert content[1:4] == suffix.upper().encode()
        if suffix == "PDF":
            assert b"/FontFile2" in content and b"/Type3" not in content, "fonts are not TrueType"


def test_bad_picture_is_refused_before_the_run(record: Recorder) -> None:
    with scenario(record) as folder:
        PLAIN.write(folder)
        folder.write("mine.png", "mine")
        folder.solve("--picture", "mine.png", status=REFUSED)
        folder.solve("--picture", "u.gif", status=REFUSED)
        folder.solve("--picture", "u.png", "--overwrite", out="u.png", status=REFUSED)
        assert folder.names() == {"case.toml", "mine.png"}
        assert (folder / "mine.png").read_text() == "mine"
