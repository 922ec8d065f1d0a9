"""The part of a program that can decide what some of its functions return.

That is every top-level statement that might do anything when it runs, and those of the plain
definitions that they or the functions lead to by name. A program that can look a name up at run
time has no smaller part than the whole.
"""

import ast
import dis
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, NamedTuple

_REFLECTION = {
    *("globals", "locals", "vars", "dir", "eval", "exec", "inspect", "modules", "_getframe"),
    *("__dict__", "__globals__", "__subclasses__", "importlib", "import_module", "__import__"),
}
_REFLECTION_ON_A_MODULE = {"getattr", "hasattr", "attrgetter", "methodcaller", "__getattribute__"}
_NAMES_IN_TEXT = {"query", "statsmodels", "patsy", "formulaic", "numexpr"}
"""These read the caller's variables from a string, such as a model formula."""
_QUIET_LIBRARIES = {
    *("numpy", "scipy", "pandas", "statsmodels", "sklearn", "numba", "sympy", "mpmath"),
    *("lifelines", "xarray", *sys.stdlib_module_names),
} - {"__future__"}
"""Importing one changes no number elsewhere."""
_QUIET_CALLS = {"partial", "namedtuple", "dataclass", "cache", "lru_cache", "njit", "jit"}
_GLOBAL = ("_GLOBAL", "_GLOBALS", "LOAD_NAME", "DELETE_NAME")
_ATTRIBUTE = ("_ATTR", "LOAD_METHOD", "IMPORT_FROM")


@dataclass
class Mentions:
    names: set[str] = field(default_factory=set)
    """Of its module's variables."""
    attributes: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    """Those of its strings and keyword arguments."""


class _TopLevel(NamedTuple):
    module: str
    text: str
    defines: frozenset[str]
    is_quiet: bool
    """Whether running it does nothing but define those names."""
    mentions: Mentions


class Reachability:
    """`trees` are a program's modules, and `main` is the one that holds the functions."""

    def __init__(self, trees: Mapping[str, ast.Module], main: str) -> None:
        self._main, self._helpers = main, [name for name in trees if name != main]
        bodies = {name: list(_simple(tree.body)) for name, tree in sorted(trees.items())}
        nodes = [node for body in bodies.values() for node in body]
        own = {name for node in nodes if not _imported(node) for name in _defined(node)}
        self._quiet_calls = _QUIET_CALLS - own
        self._quiet_imports = _QUIET_LIBRARIES - {name.partition(".")[0] for name in trees}
        with_helpers = self._quiet_imports | {name.partition(".")[0] for name in self._helpers}
        if all(self._is_quiet(n, with_helpers) for name in self._helpers for n in bodies[name]):
            self._quiet_imports = with_helpers
        self._statements = [self._read(name, n) for name, body in bodies.items() for n in body]
        self._definitions: dict[tuple[str, str], list[int]] = defaultdict(list)
        for position, one in enumerate(self._statements):
            for name in one.defines:
                self._definitions[one.module, name].append(position)
        self._has_star = any("*" in one.defines for one in self._statements)
        self._reads_text = bool(_NAMES_IN_TEXT & _identifiers(self._statements))

    def part(self, functions: Iterable[str]) -> list[tuple[str, str]]:
        """Each statement with its module, in order, whatever its layout and comments."""
        return [(one.module, one.text) for one in self._part(functions)]

    def words(self, function: str, widely: bool) -> set[str]:
        """Those in the strings of the function and what it names, or else of its whole part."""
        reached = self._part([function]) if widely else self._closure([function], [])
        return {word for one in reached for word in one.mentions.words}

    def identifiers(self, function: str) -> set[str]:
        return _identifiers(self._closure([function], []))

    def _part(self, functions: Iterable[str]) -> list[_TopLevel]:
        active = [k for k, one in enumerate(self._statements) if not one.is_quiet]
        reached = self._closure(functions, active)
        reflection = _REFLECTION | (_REFLECTION_ON_A_MODULE if self._helpers else set())
        return self._statements if reflection & _identifiers(reached) else reached

    def _closure(self, functions: Iterable[str], roots: list[int]) -> list[_TopLevel]:
        waiting = roots + [k for name in functions for k in self._lookup(self._main, {name}, set())]
        reached: set[int] = set()
        while waiting:
            if (position := waiting.pop()) not in reached:
                reached.add(position)
                module, *_, found = self._statements[position]
                names = found.names | found.words if self._reads_text else found.names
                if "__doc__" in found.attributes:
                    names = names | {"__doc__"}
                waiting += self._lookup(module, names, found.attributes)
        return [self._statements[position] for position in sorted(reached)]

    def _lookup(self, module: str, names: set[str], attributes: set[str]) -> list[int]:
        """Any attribute may be one of a helper module, and so may any name after `import *`."""
        foreign = attributes | names if self._has_star else attributes
        keys = [(module, name) for name in names]
        keys += [(helper, name) for helper in self._helpers for name in foreign]
        return [position for key in keys for position in self._definitions.get(key, ())]

    def _read(self, module: str, node: ast.stmt) -> _TopLevel:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            code = compile(ast.Module([node], []), module, "exec", dont_inherit=True)
        quiet = self._is_quiet(node, self._quiet_imports)
        return _TopLevel(module, ast.unparse(node), _defined(node), quiet, mentions(code))

    def _is_quiet(self, node: ast.stmt, libraries: set[str]) -> bool:
        if any(name == "*" or name.startswith("__") for name in _defined(node) - {"__doc__"}):
            return False
        match node:
            case ast.Import() | ast.ImportFrom():
                return _imported(node) in libraries
            case ast.FunctionDef(decorator_list=decorators):
                parts = [node.args, *filter(None, [node.returns])]
                return all(map(self._is_quiet_call, decorators)) and all(map(self._is_plain, parts))
            case ast.ClassDef(decorator_list=decorators, keywords=[]):
                return (
                    all(map(self._is_quiet_call, decorators))
                    and all(_last_name(base) == "NamedTuple" for base in node.bases)
                    and all(
                        self._is_plain(one.args if isinstance(one, ast.FunctionDef) else one)
                        and not getattr(one, "decorator_list", None)
                        for one in node.body
                    )
                )
            case ast.Assign() | ast.AnnAssign() | ast.Expr(value=ast.Constant()):
                return self._is_plain(node)
        return False

    def _is_plain(self, node: ast.AST) -> bool:
        """Whether evaluating it calls nothing and changes no object."""
        match node:
            case ast.Call():
                return self._is_quiet_call(node)
            case ast.Lambda():
                return self._is_plain(node.args)
            case ast.Attribute(ctx=ast.Store()) | ast.Subscript(ctx=ast.Store()):
                return False
            # Unpacking or looping may use up an iterator.
            case ast.NamedExpr() | ast.comprehension() | ast.Starred() | ast.Tuple(ctx=ast.Store()):
                return False
            case ast.Assign() | ast.AnnAssign() | ast.Expr() | ast.Pass():
                pass
            case ast.stmt() | ast.List(ctx=ast.Store()):
                return False
        return all(map(self._is_plain, ast.iter_child_nodes(node)))

    def _is_quiet_call(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Call):
            arguments = [*node.args, *node.keywords]
            return self._is_quiet_call(node.func) and all(map(self._is_plain, arguments))
        return _last_name(node) in self._quiet_calls


def mentions(code: CodeType) -> Mentions:
    """The functions and classes that it defines count too."""
    found, waiting = Mentions(), [code]
    while waiting:
        code = waiting.pop()
        waiting += [one for one in code.co_consts if isinstance(one, CodeType)]
        for step in dis.get_instructions(code):
            if step.opcode in dis.hasconst:
                found.words.update(words_in(code.co_consts[step.arg or 0]))
            elif step.opname.endswith(_GLOBAL):
                found.names.add(step.argval)
            elif step.opname.endswith(_ATTRIBUTE):
                found.attributes.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                found.imports.add(step.argval)
    return found


def words_in(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield from re.findall(r"\w+", constant)
    elif isinstance(constant, tuple | frozenset):
        for part in constant:
            yield from words_in(part)


def _simple(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """With one name to an import, and without the block that runs only in a script."""
    for node in body:
        if isinstance(node, ast.Import):
            yield from (ast.copy_location(ast.Import([alias]), node) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield ast.copy_location(ast.ImportFrom(node.module, [alias], node.level), node)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            yield from _simple(node.orelse)
        else:
            yield node


def _defined(node: ast.stmt) -> frozenset[str]:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return frozenset([name])
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]):
            return frozenset([alias.asname or alias.name.partition(".")[0]])
        case ast.Expr(value=ast.Constant()):
            return frozenset(["__doc__"])
    stored = (n for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    return frozenset(n.id for n in stored)


def _imported(node: ast.stmt) -> str | None:
    """The top package that an import names. A relative one has none."""
    match node:
        case ast.Import(names=[ast.alias(name=name)]) | ast.ImportFrom(module=str(name), level=0):
            return name.partition(".")[0]
    return None


def _last_name(node: ast.expr) -> str | None:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", None)


def _identifiers(statements: Iterable[_TopLevel]) -> set[str]:
    found = [one.mentions for one in statements]
    imported = {part for one in found for name in one.imports for part in name.split(".")}
    return imported.union(*(one.names | one.attributes for one in found))
