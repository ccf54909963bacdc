"""`--picture` must show the solution file's values, at the places and times that it names."""

from nkge_verify.checks.draws.case_files import FOLDER, small_case
from nkge_verify.checks.draws.commands import COMMAND
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

#: The figure is read as it would be saved. Rendering it would take a second.
SCRIPT = """\
import re, matplotlib.figure
figures, fonts = [], []
def save(figure, path, format=None, **options):
    fonts.append(matplotlib.rcParams["pdf.fonttype"])
    figures.append(figure), pathlib.Path(path).write_text(format or pathlib.Path(path).suffix[1:])
users = matplotlib.rc_context({"lines.linestyle": "None", "axes.facecolor": "k"})
with users, mock.patch("matplotlib.figure.Figure.savefig", save):
    status = solve("case.toml", "u.nc", "--picture", picture)
file, panels = read("u.nc"), [axes for axes in figures[0].axes if axes.get_xlabel()]
def named(axis, text):
    value = float(re.search(axis + r" = ([-+.\\de]+)", text)[1])
    index = np.abs(file[axis] - value).argmin()
    return int(index) if np.isclose(file[axis][index], value, 0.01) else math.nan
curves = [(named("t", line.get_label()), line) for axes in panels for line in axes.lines]
meshes = [(named("t", axes.get_title()), mesh) for axes in panels for mesh in axes.collections]
def shows(n, mesh):
    field, corners = file["u"][n], mesh.get_coordinates()
    field = field[..., named("z", mesh.axes.get_title())] if field.ndim == 3 else field
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    places = np.stack(np.meshgrid(file["x"], file["y"]), -1)
    labels = mesh.axes.get_xlabel(), mesh.axes.get_ylabel()
    return np.array_equal(mesh.get_array(), field.T) and np.allclose(centres, places) and labels == ("x", "y")
"""


def draw_pictures(pick: Pick) -> list[Trial]:
    shapes = [[5], [4, 4], [2, 20, 10], [20, 2, 10]]  # No other axis has its middle near that of z.
    return [_picture(pick, shape) for shape in shapes]


def _picture(pick: Pick, shape: list[int]) -> Trial:
    dims, kind, count = len(shape), pick.one_of(["png", "svg", "PDF"]), pick.integer(7, 12)
    phi = " + ".join(f"{n} * cos({axis})" for n, axis in enumerate("xyz"[:dims], 1))
    case = small_case(
        phi=f'"0.1 * ({phi})"',
        domain=str([[1, 2], [3, 5], [6, 9]][:dims]),
        points=str(shape),
        t_end="4",
        tau="0.25",
        t_eval=str([(n + 2) / 4 for n in range(count)]),
    )
    expected = {
        "status, picture.read_text().lower()": repr((0, kind.lower())),
        "(curves + meshes)[0][0], (curves + meshes)[-1][0]": repr((0, count - 1)),
        'all(np.array_equal(line.get_data(), [file["x"], file["u"][n]]) for n, line in curves)': "True",
        "panels[0].get_facecolor()[0], fonts[0]": "(1, 42)",  # Whatever the user's settings
        "all(shows(*each) for each in meshes)": "True",
    }
    if dims == 1:
        expected |= {
            'solve("case.toml", "v.nc", "--picture", picture)': "2",
            'solve("case.toml", "w.png", "--picture", folder / "w.png", "--overwrite")': "2",
            'solve("case.toml", "v.nc", "--picture", folder / "v.gif")': "2",
            '(folder / "v.nc").exists()': "False",
        }
    if dims == 3:
        expected[f'abs(named("z", panels[0].get_title()) - {shape[2] / 2}) <= 1'] = "True"
    script = f'{FOLDER}{COMMAND}{case}picture = folder / "u.{kind}"\n{SCRIPT}'
    return Trial(script, tuple(Watch(*pair) for pair in expected.items()), "pass")
