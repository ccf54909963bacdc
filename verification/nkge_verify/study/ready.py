"""Write a recommended mesh as a case file that is ready for `nkge solve`."""

import io
import json
from typing import Any

import numpy as np

from nkge_verify.study.meshes import Mesh
from nkge_verify.study.plan import Plan
from nkge_verify.study.trajectories import DATA, on_grid

FOLDER = "recommended"


def name(plan: Plan) -> str:
    return f"{FOLDER}/eps-{plan.eps!r}.toml"


def arrays(plan: Plan) -> dict[str, str]:
    """For each datum that is an array, the name of its .npy file beside the case file."""
    keys = [key for key in DATA if isinstance(getattr(plan.case.problem, key), np.ndarray)]
    return {key: f"eps-{plan.eps!r}-{key}.npy" for key in keys}


def names(plan: Plan) -> list[str]:
    return [name(plan), *(f"{FOLDER}/{file}" for file in arrays(plan).values())]


def files(plan: Plan, mesh: Mesh, tolerance: float) -> dict[str, str | bytes]:
    """The case file for this mesh and its data files: the content of each, by its name."""
    contents: dict[str, str | bytes] = {}
    problem = on_grid(plan.case.problem, mesh.points)
    for key, file in arrays(plan).items():
        buffer = io.BytesIO()
        np.save(buffer, getattr(problem, key))
        contents[f"{FOLDER}/{file}"] = buffer.getvalue()
    sections = json.loads(plan.case.settings)
    sections["problem"] |= arrays(plan)
    points = list(mesh.points) if len(mesh.points) > 1 else mesh.points[0]
    sections["solve"] |= {"points": points, "tau": plan.tau(mesh)}
    lines = [
        f"# nkge-verify study confirmed this mesh for an error of at most {tolerance:g}.",
        f"# That error is in the norm {plan.norm.name}.",
        f"title = {_toml(plan.case.title)}",
    ]
    for section, own in sections.items():
        lines += ["", f"[{section}]", *(f"{key} = {_toml(value)}" for key, value in own.items())]
    return contents | {name(plan): "\n".join(lines) + "\n"}


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # JSON's numbers and strings are valid TOML, except that TOML needs the character DEL escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
