import runpy

import pytest


@pytest.mark.parametrize(("noise", "least"), [(0.0, 75), (0.1, 70), (0.9, 50)])
def test_slowdown_threshold_follows_the_noise(root, noise, least):
    # By its path: one of the peers installs a package named `benchmarks`.
    least_allowed = runpy.run_path(root / "tests/benchmarks/regression.py")["least_allowed"]
    assert least_allowed({"speed": 100, "noise": 0.01}, noise) == pytest.approx(least)
