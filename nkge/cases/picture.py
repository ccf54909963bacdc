"""A first look at a solution."""

from pathlib import Path

import h5py
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

MOST_CURVES = 6
# The default style overrides the user's matplotlibrc, which may need LaTeX. Font type 42 is TrueType;
# journals refuse Matplotlib's default Type 3 fonts.
STYLE = "default", {"pdf.fonttype": 42}


def draw(path: Path, kind: str, solution: Path, title: str) -> None:
    """Draw the file ``solution``, reading only the output times that are shown."""
    with matplotlib.style.context(STYLE), h5py.File(solution, "r", locking=False) as file:
        _figure(file, title).savefig(path, format=kind, dpi=120)


def _figure(file: h5py.File, title: str) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    if file["u"].ndim == 2:
        _draw_curves(figure, file)
    else:
        _draw_first_and_last(figure, file)
    return figure


def _draw_curves(figure: Figure, file: h5py.File) -> None:
    """In 1D: u at a few output times, from the first to the last."""
    t = file["t"]
    axes = figure.subplots()
    for n in np.unique(np.linspace(0, len(t) - 1, MOST_CURVES).round().astype(int)):
        axes.plot(file["x"][:], file["u"][n], label=f"t = {t[n]:.6g}")
    axes.set(xlabel="x", ylabel="u")
    figure.legend(loc="outside right center", frameon=False)


def _draw_first_and_last(figure: Figure, file: h5py.File) -> None:
    """In 2D: the field at the first and the last output time. In 3D: their middle slices in z."""
    u = file["u"]
    for axes, n in zip(figure.subplots(1, 2), (0, -1), strict=True):
        title = f"t = {file['t'][n]:.6g}"
        if "z" in file:
            middle = len(file["z"]) // 2
            field = u[n, :, :, middle]
            title += f", z = {file['z'][middle]:.3g}"
        else:
            field = u[n]
        mesh = axes.pcolormesh(file["x"][:], file["y"][:], field.T, rasterized=True)
        figure.colorbar(mesh, label="u")
        axes.set(xlabel="x", ylabel="y", title=title)
