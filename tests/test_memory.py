"""Limits on memory, and a run that hands its levels on and does not hold them."""

import numpy as np
import pytest

import nkge
from nkge import memory
from nkge.cases import streaming
from nkge.tuning import Tuning

MIB = 2**20
V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
V2 = "memory.max", "memory.current", "inactive_file"


@pytest.mark.parametrize(
    ("membership", "group", "names"),
    [
        ("0::/job/step", "job", V2),
        ("0::/", "", V2),
        ("5:cpu:/other\n4:memory:/job/step\n0::/", "memory/job/step", V1),
        ("4:memory:/docker/unseen", "memory", V1),
    ],
)
def test_quota_is_respected(paper, tmp_path, monkeypatch, membership, group, names):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / group).mkdir(parents=True, exist_ok=True)
    files = {
        "self": membership,
        "job/step/memory.max": "max\n",
        f"{group}/{names[0]}": f"{100 * MIB}\n",
        f"{group}/{names[1]}": f"{90 * MIB}\n",
        f"{group}/memory.stat": f"anon 5\n{names[2]} {30 * MIB}\n",
    }
    for name, text in files.items():
        (tmp_path / name.lstrip("/")).write_text(text, encoding="ascii")
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    with pytest.raises(ValueError, match="40 MiB is free under the container's or job's quota"):
        nkge.solve(paper, 1, 10**7, 0.5)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("rows", [1, 3])
def test_sink_gets_every_level_once_and_in_order(paper, method, rows):
    options = {"method": method, "t_eval": [0, 0, 0.1, 0.2, 0.2, 0.2, 0.2, 0.3, 0.7, 0.8, 0.9]}
    fields, energies = [], []

    def sink(first, u, energy):
        assert first == len(fields) and len(u) == len(energy) <= rows
        fields.extend(u.copy())
        energies.extend(energy)

    with Tuning(buffer_bytes=8 * 16 * rows).applied():
        run = streaming.StreamedIntegration(paper, 1, 16, 0.1, **options)
    run.sink = sink
    while not run.finished:
        run.advance()
    run.flush()
    whole = nkge.solve(paper, 1, 16, 0.1, **options)
    assert np.array_equal(fields, whole.u) and np.array_equal(energies, whole.energy)
