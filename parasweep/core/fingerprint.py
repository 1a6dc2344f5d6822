"""A hash of all that a user's model computes with, so that cells of two models are never mixed.

It covers the whole of each of the user's files that the model comes from or imports, apart from
comments and layout. It also covers the present values of the model's attributes and of the global
names that its code reads, however they came by them. Installed libraries count only by name.

A script or a notebook also holds the sweeps themselves, which must be free to grow. Of those, only
the functions that the model uses count, by their bytecode.
"""

import ast
import dataclasses
import dis
import hashlib
import linecache
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from importlib.machinery import PathFinder
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from parasweep._compile.source import bare, imports_in

_ATOMS = (type(None), bool, int, float, complex, bytes)
_RANDOM = (random.Random, np.random.Generator, np.random.RandomState)
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class Fingerprint:
    """The hash of one object, and the user's files that went into it."""

    def __init__(self, kind: type, attributes: Mapping[str, Any]) -> None:
        module = sys.modules.get(kind.__module__)
        self._name = kind.__name__
        self._package = kind.__module__.partition(".")[0]  # The user's, even if it is installed.
        self._file = getattr(module, "__file__", None) or ""
        self._code: dict[str, str] = {}
        self._described: dict[int, tuple[Any, str]] = {}
        values = self._describe([kind, attributes])
        self.hash = _digest([values, sorted(self._code.values())])[:16]

    def last_edit(self) -> float:
        """Return the time at which any of its files last changed, or infinity if it has none."""
        with suppress(OSError):
            if self._file:
                return max(Path(file).stat().st_mtime for file in {self._file, *self._code})
        return float("inf")

    def _describe(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return repr(value)
        if isinstance(value, str | PurePath):  # A study may move, with the paths that it makes.
            folder = str(Path(self._file).parent) if Path(self._file).is_absolute() else "\0"
            return repr(str(value).removeprefix(folder))
        if id(value) not in self._described:
            # The value is kept so that its id stays its own. The empty text ends a circle.
            self._described[id(value)] = (value, "")
            self._described[id(value)] = (value, _digest(self._parts(value)))
        return self._described[id(value)][1]

    def _parts(self, value: Any) -> Any:
        each = self._describe
        if isinstance(value, np.ndarray | np.generic):
            plain = each(value.tolist()) if value.dtype.hasobject else _digest(value.tobytes())
            return [str(value.dtype), value.shape, plain]
        if isinstance(value, Mapping):
            return sorted((each(key), each(item)) for key, item in value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(each, value))
        if isinstance(value, list | tuple):
            return list(map(each, value))
        if isinstance(value, ModuleType):
            return self._is_own(vars(value)) or value.__name__
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        return each(_contents(value))

    def _class(self, kind: type) -> Any:
        module = sys.modules.get(kind.__module__)
        if not module or not self._is_own(vars(module)):
            return kind.__qualname__
        members = {
            name: member
            for name, member in vars(kind).items()
            if name != "_definition" and (not name.startswith("__") or _is_written_out(member))
        }
        return self._describe([kind.__bases__, members])

    def _function(self, function: FunctionType) -> Any:
        code, space = function.__code__, function.__globals__
        parts: list[Any] = [code.co_qualname, getattr(function, "__wrapped__", None)]
        if (is_own := self._is_own(space)) or "<locals>" in code.co_qualname:
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # It is still empty.
                    parts.append(cell.cell_contents)
        if is_own:
            names = {name for each in _nested(code) for name in each.co_names if name[:2] != "__"}
            parts += [function.__defaults__, function.__kwdefaults__, self._read(space, names)]
            # A module that was edited after its import still runs the code that it had then.
            if code.co_filename not in self._code or not _is_as_in_its_file(code):
                parts.append(_instructions(code))
        return self._describe(parts)

    def _read(self, space: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
        """Return the values of these names, in a module and in the user's modules that it names."""
        found = {name: space[name] for name in names & space.keys()}
        for name, value in list(found.items()):
            if isinstance(value, ModuleType) and self._is_own(vars(value)):
                found[name] = self._read(vars(value), names - {name})
        return found

    def _is_own(self, space: Mapping[str, Any]) -> bool:
        """Tell whether a module's globals are the user's, and if so take its file into the hash."""
        name, file = space.get("__name__") or "", space.get("__file__")
        if name == "__main__" or not file:
            return name in ("__main__", self._package)
        if not self._is_users_file(name, file):
            return False
        self._add_file(file, space.get("__package__") or "")
        return True

    def _is_users_file(self, module: str, file: str) -> bool:
        package = module.partition(".")[0]
        is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
        is_library = package == "parasweep" or is_installed or file.startswith(_STANDARD_LIBRARY)
        return file.endswith(".py") and (package == self._package or not is_library)

    def _add_file(self, file: str, package: str) -> None:
        if file in self._code:
            return
        linecache.checkcache(file)
        self._code[file] = text = "".join(linecache.getlines(file))
        with suppress(SyntaxError):  # It is being edited, and its text then stands for it.
            tree = ast.parse(text)
            tree.body = [each for each in tree.body if not self._is_harmless(each)]
            self._code[file] = bare(tree)
            for name in imports_in(tree, package):
                for found, its_package in _files_on_the_way_to(name):
                    if self._is_users_file(name, found):
                        self._add_file(found, its_package)

    def _is_harmless(self, statement: ast.stmt) -> bool:
        """Tell a block that no import runs, or a plain instance, which counts by its attributes."""
        match statement:
            case ast.If(test=test, orelse=[]):
                return ast.unparse(test) == "__name__ == '__main__'"
            case ast.Assign([ast.Name()], ast.Call(ast.Name(name), arguments, keywords)):
                given = [*arguments, *(each.value for each in keywords)]
                return name == self._name and all(isinstance(x, ast.Constant) for x in given)
        return False


def _digest(parts: Any) -> str:
    return hashlib.sha256(parts if isinstance(parts, bytes) else repr(parts).encode()).hexdigest()


def _contents(value: Any) -> Any:
    """Take apart an object that is neither plain data nor code."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    with suppress(Exception):  # Other people's objects may raise anything.
        if wrapped := getattr(value, "__wrapped__", None):  # By Numba or a cache, for example.
            return wrapped
        if dataclasses.is_dataclass(value) and type(value).__module__.startswith("parasweep."):
            # A field that a later release adds must not make it another model.
            fields = {each.name: each.default for each in dataclasses.fields(value)}
            given = {name: getattr(value, name) for name in fields}
            return {name: item for name, item in given.items() if repr(item) != repr(fields[name])}
        if not isinstance(value, _RANDOM):  # Their state differs in each process.
            parts = value.__reduce_ex__(4)  # What pickle would store.
            return [list(each) if isinstance(each, Iterator) else each for each in parts]
    return type(value)


def _is_written_out(member: Any) -> bool:
    """Tell a method such as `__call__` from those that a dataclass generates."""
    return isinstance(member, FunctionType) and member.__code__.co_filename != "<string>"


def _files_on_the_way_to(name: str) -> Iterator[tuple[str, str]]:
    """Find each file that importing `name` would run, with its package, and run none."""
    parts, folders = name.split("."), sys.path
    for depth, part in enumerate(parts, 1):
        if not (spec := PathFinder.find_spec(part, folders)):
            return
        folders = list(spec.submodule_search_locations or ())
        if spec.origin:
            yield spec.origin, ".".join(parts[: depth - (not folders)])


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[Any]:
    """List what a function does, without its line numbers and its docstring."""
    return [
        (each.opname, _instructions(value) if isinstance(value, CodeType) else value)
        for each in dis.get_instructions(code)
        for value in [each.argval]
    ]


def _is_as_in_its_file(code: CodeType) -> bool:
    compiled = _compiled("".join(linecache.getlines(code.co_filename)))
    namesakes = (each for each in compiled if each.co_qualname == code.co_qualname)
    return _instructions(code) in map(_instructions, namesakes)


@lru_cache(maxsize=16)
def _compiled(text: str) -> list[CodeType]:
    with suppress(SyntaxError):
        return list(_nested(compile(text, "", "exec", dont_inherit=True)))
    return []
