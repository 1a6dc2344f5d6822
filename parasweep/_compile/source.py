"""Python source without its comments, docstrings and layout, which change no result."""

import ast
import inspect
import linecache
import re
import symtable
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name


def statements(node: ast.AST) -> Iterator[ast.AST]:
    """Walk a tree as `ast.walk` does, but skip the expressions, which are most of it."""
    yield node
    for field in ("body", "orelse", "handlers", "finalbody", "cases"):
        for child in getattr(node, field, ()):
            yield from statements(child)


def bare(tree: ast.AST) -> str:
    for node in statements(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
    return ast.unparse(tree)


def imports_in(tree: ast.AST, package: str) -> list[str]:
    """List the full names that a module of `package` imports, inside its functions too."""
    names = []
    for node in statements(tree):
        if isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # A relative import outside a package finds nothing.
                module = resolve_name("." * node.level + (node.module or ""), package)
                names += [module, *(f"{module}.{each.name}" for each in node.names)]
        elif isinstance(node, ast.Import):
            names += [each.name for each in node.names]
    return names


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def definition_of(new: type) -> str:
    """Return the text of a class that is being defined, with the assignments that it reads.

    Stored cubes carry hashes of this text, so it must stay as it is. It is empty if there is no
    source, as at Python's own prompt.
    """
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != new.__module__:
        frame = frame.f_back
    with suppress(SyntaxError):
        if frame:
            linecache.checkcache(file := frame.f_code.co_filename)
            return _with_what_it_uses(new.__name__, ast.parse("".join(linecache.getlines(file))))
    return ""


def _with_what_it_uses(name: str, module: ast.Module) -> str:
    used: list[ast.AST] = [
        node for node in ast.walk(module) if isinstance(node, ast.ClassDef) and node.name == name
    ]
    for node in used:  # It grows on the way.
        names = _globals_read(symtable.symtable(ast.unparse(node), name, "exec"))
        used += [each for each in module.body if each not in used and names & _names_set(each)]
    return "\n".join(map(bare, used))


def _globals_read(scope: symtable.SymbolTable) -> set[str]:
    in_function = isinstance(scope, symtable.Function)  # A class's `gain = gain` reads one too.
    symbols = (each for each in scope.get_symbols() if each.is_global() or not in_function)
    read = {symbol.get_name() for symbol in symbols if symbol.is_referenced()}
    return read.union(*map(_globals_read, scope.get_children()))


def _names_set(statement: ast.stmt) -> set[str]:
    """Find the names that a statement sets, or of which it sets an item or an attribute."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    targets = (
        node
        for node in ast.walk(statement)
        if isinstance(node, ast.Name | ast.Subscript | ast.Attribute)
        and isinstance(node.ctx, ast.Store)
    )
    return {re.split(r"\W", ast.unparse(target))[0] for target in targets}
