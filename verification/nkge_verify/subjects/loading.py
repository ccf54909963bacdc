"""The child process of a `FunctionHost`: load one function, and answer calls until the pipe closes.

It runs as a script, and imports nothing of the suite, so that it starts fast.
"""

import importlib
import importlib.machinery
import importlib.util
import os
import pickle
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
import psutil


def is_installed(file: str) -> bool:
    """In any environment: a .pth file or PYTHONPATH may bring in another one's packages."""
    path = Path(file)
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))


def distrust_bytecode() -> None:
    """Python trusts bytecode whose source has the same size and second, so an edit can be missed."""
    cached = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader: Any, name: str) -> CodeType | None:
        if is_installed(loader.path):
            return cached(loader, name)
        return loader.source_to_code(loader.get_data(loader.path), loader.path)

    importlib.machinery.SourceFileLoader.get_code = get_code  # type: ignore[method-assign,assignment]


def load(recipe: dict[str, Any]) -> Callable[[Any], Any]:
    """Import under the name that the user's own scripts use: Numba's cache and pickle record it."""
    sys.path[:0] = recipe["path"]
    if "pickled" in recipe:
        return pickle.loads(recipe["pickled"])
    file, name = recipe["file"], recipe["module"]
    sys.argv = [file]
    if recipe["in_package"]:
        module = importlib.import_module(name)
    else:  # By its path, as the name may be that of a module which is loaded already.
        loader = importlib.machinery.SourceFileLoader(name, file)
        spec = importlib.util.spec_from_file_location(name, file, loader=loader)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        loader.exec_module(module)
    if not callable(function := getattr(module, recipe["function"], None)):
        raise LookupError(f"the file defines no function {recipe['function']}")
    return function


def describe(error: BaseException) -> str:
    """The error, and the last line of the user's own that it passed."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (frame.filename.startswith(("<", __file__)) or is_installed(frame.filename))
    ]
    where = f" (line {frames[-1].lineno} of {Path(frames[-1].filename).name})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:300]}{where}"


def end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop a solver that hangs."""
    while psutil.pid_exists(parent):
        time.sleep(1)
    os._exit(2)


def main() -> None:
    threading.Thread(target=end_with, args=(int(sys.argv[1]),), daemon=True).start()
    # The solver may read and print as it likes: the pipes move out of its way.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def answer(error: str, value: Any = None) -> None:
        answers.write(pickle.dumps((error, value)))
        answers.flush()

    try:
        function = load(pickle.load(questions))
    except BaseException as error:
        return answer(describe(error))
    answer("")
    while questions.peek(1):
        case = pickle.load(questions)
        try:
            began = time.perf_counter()
            levels = np.asarray(function(case))
            seconds = time.perf_counter() - began
            answer(
                "", (levels if levels.dtype.kind != "O" else np.full(levels.shape, None), seconds)
            )
        except BaseException as error:
            answer(describe(error))


if __name__ in ("__main__", "__mp_main__"):  # The second is a worker of the solver's own pool.
    distrust_bytecode()
if __name__ == "__main__":
    main()
