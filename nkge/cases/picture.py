"""A first look at a solution."""

from pathlib import Path

import h5py
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

MOST_CURVES = 6
# The user's matplotlibrc may need LaTeX. Journals refuse Matplotlib's default Type 3 fonts.
STYLE = "default", {"pdf.fonttype": 42}


def draw(path: Path, kind: str, solution: Path, title: str) -> None:
    """Draw the file ``solution``, reading only the levels that are shown."""
    with matplotlib.style.context(STYLE), h5py.File(solution, "r") as file:
        _figure(file, title).savefig(path, format=kind, dpi=120)


def _figure(file: h5py.File, title: str) -> Figure:
    """Curves in 1D; the first and last kept fields in 2D, and their middle slices in 3D."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    t, u = file["t"], file["u"]
    x, *others = (file[axis][:] for axis in "xyz"[: u.ndim - 1])
    if others:
        y, *z = others
        for axes, n in zip(figure.subplots(1, 2), (0, -1), strict=True):
            field = u[n, :, :, len(z[0]) // 2] if z else u[n]
            where = f", z = {z[0][len(z[0]) // 2]:.3g}" if z else ""
            figure.colorbar(axes.pcolormesh(x, y, field.T, rasterized=True), label="u")
            axes.set(xlabel="x", ylabel="y", title=f"t = {t[n]:.6g}{where}")
    else:
        axes = figure.subplots()
        for n in np.unique(np.linspace(0, len(t) - 1, MOST_CURVES).round().astype(int)):
            axes.plot(x, u[n], label=f"t = {t[n]:.6g}")
        axes.set(xlabel="x", ylabel="u")
        figure.legend(loc="outside right center", frameon=False)
    return figure
