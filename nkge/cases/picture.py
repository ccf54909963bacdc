"""A first look at a solution."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from nkge.cases.files import replacing
from nkge.driver import Solution

MOST_CURVES = 6


def draw(path: Path, solution: Solution, title: str) -> None:
    """Curves in 1D; the first and last kept fields in 2D, and their middle slices in 3D."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    if isinstance(solution.x, tuple):
        x, y, *z = solution.x
        for axes, n in zip(figure.subplots(1, 2), (0, -1), strict=True):
            field = solution.u[n][..., len(z[0]) // 2] if z else solution.u[n]
            where = f", z = {z[0][len(z[0]) // 2]:.3g}" if z else ""
            figure.colorbar(axes.pcolormesh(x, y, field.T, rasterized=True), label="u")
            axes.set(xlabel="x", ylabel="y", title=f"t = {solution.t[n]:.6g}{where}")
    else:
        axes = figure.subplots()
        for n in np.unique(np.linspace(0, len(solution.t) - 1, MOST_CURVES).round().astype(int)):
            axes.plot(solution.x, solution.u[n], label=f"t = {solution.t[n]:.6g}")
        axes.set(xlabel="x", ylabel="u")
        figure.legend(loc="outside right center", frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=120)
