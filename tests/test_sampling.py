"""Arrays that do not fit the grid: the right warning or refusal, and no false one."""

import numpy as np
import pytest

import nkge

pytestmark = pytest.mark.filterwarnings("error")
SMOOTH = [np.sin, np.cos, lambda x: 3 / (2 + np.cos(x)), lambda x: 50 + np.exp(np.sin(x + 1))]


def solve(phi, points=None):
    problem = nkge.Problem(phi, 0, [(0, 2 * np.pi)] * np.ndim(phi), nonlinearity=0)
    return nkge.solve(problem, 0.01, points or np.shape(phi), 0.01, "ewi")


@pytest.mark.parametrize("f", SMOOTH)
@pytest.mark.parametrize("size", [24, 128, 1001])
@pytest.mark.parametrize("digits", [7, 16])
def test_repeated_end_point_gets_a_warning(f, size, digits):
    with pytest.warns(UserWarning, match="phi seems to repeat the end point in x") as caught:
        solve(f(np.linspace(0, 2 * np.pi, size)).round(digits))
    assert caught[0].filename == __file__


def test_the_warning_names_the_axis():
    x, y = np.ix_(np.arange(12) * np.pi / 6, np.linspace(0, 2 * np.pi, 20))
    with pytest.warns(UserWarning, match="end point in y"):
        solve(np.cos(x) + np.cos(y))


@pytest.mark.parametrize(
    "f",
    [
        *SMOOTH,
        np.ones_like,
        lambda x: np.cos(3 * x),
        lambda x: np.exp(-4 * (x - np.pi) ** 2),
        lambda x: np.abs(x - np.pi),
        lambda x: 1.0 * (np.abs(x - np.pi) < 2),
    ],
)
@pytest.mark.parametrize("offset", [0, 0.5])
def test_constant_and_symmetric_data_get_none(f, offset):
    for size in (8, 9, 16, 33, 128, 5000):
        for digits in (4, 16):
            phi = f((np.arange(size) + offset) * 2 * np.pi / size).round(digits)
            np.testing.assert_allclose(solve(phi).u[0], phi, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "points", "remedy"),
    [
        ((65,), 64, "end point"),
        ((9, 7), (8, 6), "end point"),
        ((64,), 87, "points = 64, or resample"),
        ((63,), 64, "points = 63, or resample"),
        ((4, 8), (8, 4), "transpose"),
    ],
)
def test_array_on_another_grid_gets_its_own_remedy(shape, points, remedy):
    with pytest.raises(ValueError, match=remedy) as refusal:
        solve(np.ones(shape), points)
    assert ("end point" in str(refusal.value)) == (abs(shape[0] - np.ravel(points)[0]) == 1)
