"""Writes a system from a notebook or a script as a module of source, since nothing is pickled.

Each function is written out inside another that gives it the values which it refers to.
"""

import ast
import contextlib
import dis
import functools
import inspect
import linecache
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_HEAD = '''"""The equations of this run, written out from the session that defined them."""

from functools import partial as _partial
from importlib import import_module as _module

import numpy as _np

import sweep as _sweep
'''
_MOST_VALUES = 200_000  # in an array
_INSTALLED = tuple(
    sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")
)


class UnwritableError(Exception):
    """Something that the system needs has no source text."""


def system_as_source(system: Any, name: str) -> str:
    """Write a module whose function `name` returns what `define_system` returned."""
    if not hasattr(system, "arguments"):
        raise UnwritableError("it was not made by define_system")
    writer = _Writer()
    lines = [f"        {key}={writer.value(v)},\n" for key, v in system.arguments().items()]
    return writer.module(f"def {name}():\n    return _sweep.define_system(\n{''.join(lines)}    )")


def factory_as_source(factory: Any, name: str) -> str:
    """Write a module that has the function under that name."""
    writer = _Writer()
    return writer.module(f"{name} = {writer.value(factory)}")


class _Writer:
    """Turns values into expressions, and collects the definitions that those need."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._makers: dict[FunctionType, str | None] = {}  # None while it is being written

    def module(self, last: str) -> str:
        return "\n\n".join([_HEAD, *self._blocks, last + "\n"])

    def value(self, value: Any) -> str:
        """Write an expression that gives the value."""
        kind = type(value)
        if value is None or kind in (bool, int, str, bytes, slice, range):
            return repr(value)
        if kind in (float, complex):
            return (
                repr(value)
                if kind is float and np.isfinite(value)
                else f"{kind.__name__}('{value!r}')"
            )
        if kind in (list, tuple):
            items = "".join(f"{self.value(item)}, " for item in value)
            return f"[{items[:-2]}]" if kind is list else f"({items[:-1]})"
        if kind is dict:
            return f"{{{', '.join(f'{self.value(k)}: {self.value(v)}' for k, v in value.items())}}}"
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufc":
            if value.size > _MOST_VALUES:
                raise UnwritableError(f"it uses an array of {value.size:,} values")
            order = ", order='F'" if value.ndim > 1 and np.isfortran(value) else ""
            array = f"_np.array({self.value(value.tolist())}, {value.dtype.name!r}{order})"
            return array if kind is np.ndarray else f"{array}[()]"
        if kind is functools.partial:
            parts = map(self.value, (value.func, value.args, value.keywords))
            return "_partial({}, *{}, **{})".format(*parts)
        if isinstance(value, ModuleType) and is_installed(value):
            return f"_module({value.__name__!r})"
        name = getattr(value, "__name__", "")
        home = sys.modules.get(getattr(value, "__module__", None) or "numpy")
        if home and is_installed(home) and getattr(home, name, None) is value:
            return f"_module({home.__name__!r}).{name}"
        if kind is FunctionType:
            return self._function(value)
        raise UnwritableError(f"it uses {name or 'an object'}, a {kind.__name__}")

    def _function(self, function: FunctionType) -> str:
        """Define a function that makes this one, and write a call of that."""
        if function not in self._makers:
            self._makers[function] = None
            node = _definition(function)
            name = function.__code__.co_name
            lines = [
                f"{key} = {self.value(value)}"
                for key, value in _references(function).items()
                if not (value is function and key == name)
            ]
            if isinstance(node, ast.Lambda):
                name = "_function"
                lines.append(f"{name} = {ast.unparse(node)}")
            else:
                lines.append(ast.unparse(node))
            for key in ("__defaults__", "__kwdefaults__"):
                if defaults := getattr(function, key):
                    lines.append(f"{name}.{key} = {self.value(defaults)}")
            maker = f"_make_{name.strip('_')}_{len(self._blocks)}"
            body = textwrap.indent("\n".join([*lines, f"return {name}"]), "    ")
            self._blocks.append(f"def {maker}():\n{body}\n")
            self._makers[function] = maker
        if (found := self._makers[function]) is None:
            raise UnwritableError(f"{function.__name__} is called by a function that it calls")
        return f"{found}()"


def is_installed(module: ModuleType) -> bool:
    """Say whether another process of this Python could import the module from anywhere."""
    file = getattr(module, "__file__", None)
    top = module.__name__.partition(".")[0]
    if top in ("__main__", "__mp_main__"):
        return False
    is_packaged = bool(file) and (str(file).startswith(_INSTALLED) or "-packages" in str(file))
    return is_packaged or top in ("core", "sweep", *sys.stdlib_module_names)


def _definition(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    """Find the function's syntax tree, and strip it of what was evaluated when it was defined.

    That is its decorators, annotations and defaults.
    """
    code = function.__code__
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename, function.__globals__)))
    except SyntaxError:
        tree = ast.Module([], [])
    places = [
        (line, at) for line, _, at, end in code.co_positions() if line and at is not None and end
    ]
    found: list[ast.FunctionDef | ast.Lambda] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            if line == code.co_firstlineno:
                found.append(node)
        elif isinstance(node, ast.Lambda) and code.co_name == "<lambda>":
            body = node.body  # several may share a line
            ends = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
            is_around = all(ends[0] <= place <= ends[1] for place in places)
            if node.lineno == code.co_firstlineno and is_around:
                found.append(node)
    if not found:
        raise UnwritableError(f"Python has not kept the source of {function.__name__}")
    chosen = found[-1]
    if isinstance(chosen, ast.FunctionDef):
        chosen.decorator_list = []
        chosen.returns = None
    arguments = chosen.args
    arguments.defaults = []
    arguments.kw_defaults = [None] * len(arguments.kwonlyargs)
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return chosen


def _references(function: FunctionType) -> dict[str, Any]:
    """Collect the globals and the enclosed variables that the function uses, by name."""
    names = dict.fromkeys(_global_names(function.__code__))
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet, and so not used
            found[name] = cell.cell_contents
    return found


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (
        i.argval for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _global_names(inner)
