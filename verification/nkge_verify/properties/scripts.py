"""Print calls as a script that needs only nkge and NumPy."""

import functools
import inspect
import textwrap
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from nkge_verify.properties.calls import Call

IMPORTS = ("import nkge", "import numpy as np", "from math import inf, nan")


def script(calls: Mapping[str, Call], assertion: str = "", catch: bool = False) -> str:
    """Assign each call to its variable, and end with the assertion.

    With ``catch``, a variable holds the call's exception if there is one, and ``caught`` its warnings.
    """
    writer = Writer()
    for variable, call in calls.items():
        writer.assign(variable, call, catch)
    return writer.text(assertion)


class Writer:
    """Collects a script's statements, with the imports and the suite's helpers that they need."""

    def __init__(self) -> None:
        self.imports = set(IMPORTS)
        self.helpers: dict[str, str] = {}
        self.statements: list[str] = []

    def text(self, assertion: str = "") -> str:
        imports = sorted(self.imports, key=lambda line: (line.startswith("from"), line))
        body = "\n".join([*self.statements, assertion]).rstrip()
        return "\n\n".join(["\n".join(imports), *self.helpers.values(), body]) + "\n"

    def assign(self, variable: str, call: Call, catch: bool = False) -> None:
        first = len(self.statements)
        statement = f"{variable} = {self.expression(call, variable)}"
        if call.tuning:
            tuning = self.expression(Call("tuning.Tuning", **call.tuning))
            statement = _block(f"with {tuning}.applied():", statement)
        self.statements.append(statement)
        if catch:  # Building an argument may be what raises.
            self.imports.add("import warnings")
            attempt = _block("try:", "\n".join(self.statements[first:]))
            handler = _block("except Exception as error:", f"{variable} = error")
            header = 'with warnings.catch_warnings(record=True, action="always") as caught:'
            self.statements[first:] = [_block(header, f"{attempt}\n{handler}")]

    def expression(self, value: Any, variable: str = "result") -> str:
        """The text of a value. A keyword argument that is itself a call gets a line of its own."""
        if not isinstance(value, Call):
            return repr(value)
        words = [self.expression(argument, variable) for argument in value.args]
        for keyword, argument in value.kwargs.items():
            if isinstance(argument, Call):
                name = value.variable_for(keyword, variable)
                self.assign(name, argument)
                words.append(f"{keyword}={name}")
            else:
                words.append(f"{keyword}={argument!r}")
        return f"{self._name_of(value.function)}({', '.join(words)})"

    def _name_of(self, function: Any) -> str:
        if isinstance(function, str):
            return f"nkge.{function}"
        name = function.__name__
        module = getattr(function, "__module__", "numpy")
        if module.startswith("nkge_verify."):
            self._define(function)
        elif getattr(np, name, None) is function:
            return f"np.{name}"
        elif module != "builtins":
            self.imports.add(f"from {module} import {name}")
        return name

    def _define(self, helper: Any) -> None:
        """Copy in a helper's source, and whatever it uses from its module."""
        if helper.__name__ in self.helpers:
            return
        source, names = _source_and_names(helper)
        self.helpers[helper.__name__] = source
        known = vars(inspect.getmodule(helper))
        for name in sorted(names & known.keys()):
            used: Any = known[name]
            if inspect.ismodule(used):
                alias = "" if name == used.__name__ else f" as {name}"
                self.imports.add(f"import {used.__name__}{alias}")
            elif callable(used):
                self._name_of(used)
            elif name.isupper():
                self.helpers[name] = f"{name} = {used!r}"


def _block(header: str, body: str) -> str:
    return f"{header}\n{textwrap.indent(body, '    ')}"


@functools.cache
def _source_and_names(helper: Any) -> tuple[str, frozenset[str]]:
    """A helper's source, and the names in it. Finding a class's source means parsing its module."""
    source = inspect.getsource(helper).rstrip()
    return source, frozenset(_names_in(compile(source, "<helper>", "exec")))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
