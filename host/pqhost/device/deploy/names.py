"""Lets a board's modules share the names of their arguments and private variables: _a, _b and so on.

MicroPython keeps every name for ever, searches them one by one whenever it loads code, and takes 18 kB at once for the
2551st. Functions, classes and public attributes keep their names, so a traceback reads as the source does.
"""

import ast
import itertools
import string
from collections.abc import Iterator

from pqhost.device.deploy.seldom import Trees, has_own_base

_FUNCTIONS = (ast.FunctionDef, ast.Lambda)
_FIELDS = {ast.Name: "id", ast.Attribute: "attr", ast.arg: "arg", ast.alias: "name"}


def share(trees: Trees, origins: dict[str, str]) -> None:
    """`origins` gives the module that each overlay came from, since the two must agree."""
    wholes = {name: ast.Module([], []) for name in trees if name not in origins}
    for name, tree in trees.items():
        wholes[origins.get(name, name)].body += tree.body
    keywords = {node.arg for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    fixed = keywords | {name for module, tree in wholes.items() for name in _fixed(module, tree)}
    for tree in wholes.values():
        if any(isinstance(node, ast.ClassDef) and has_own_base(node) for node in tree.body):
            fixed.update(_names(tree))  # it may share attributes with a base in another module
    for tree in wholes.values():
        private = [name for name in _names(tree) if name.startswith("_") and not name.endswith("__")]
        _rename(tree, [name for name in private if name not in fixed], set(private), tuple(_FIELDS))
        for function in _outer_functions(tree):
            if any("asm_" in ast.unparse(decorator) for decorator in getattr(function, "decorator_list", ())):
                continue
            # An argument with a default is there to be named. A default may also spell a global as its argument is.
            inner = [node for node in ast.walk(function) if isinstance(node, _FUNCTIONS)]
            named = keywords.union(["self"], *(_names(node.args) for node in inner if node.args.defaults))
            own = [argument.arg for argument in function.args.args if argument.arg not in named]
            _rename(function, own, set(_names(function)), (ast.Name, ast.arg))


def _fixed(module: str, tree: ast.Module) -> Iterator[str]:
    """The names that a traceback shows, that are looked up by their spelling, or that another module may reach."""
    for node in ast.walk(tree):
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            yield node.name
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, (ast.Global, ast.Nonlocal)):
            yield from node.names
        elif isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and node.module != module):
            yield from (alias.asname or alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self":
            yield node.attr


def _names(tree: ast.AST) -> list[str]:
    return [getattr(node, _FIELDS[type(node)]) for node in ast.walk(tree) if type(node) in _FIELDS]


def _rename(tree: ast.AST, names: list[str], taken: set[str], kinds: tuple[type[ast.AST], ...]) -> None:
    letters = string.ascii_letters
    short = ("_" + "".join(pair) for pair in itertools.chain(letters, itertools.product(letters, repeat=2)))
    new = dict(zip(dict.fromkeys(names), (name for name in short if name not in taken), strict=False))
    for node in ast.walk(tree):
        if type(node) in kinds:
            old = getattr(node, _FIELDS[type(node)])
            setattr(node, _FIELDS[type(node)], new.get(old, old))


def _outer_functions(node: ast.AST) -> Iterator[ast.FunctionDef | ast.Lambda]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, _FUNCTIONS):
            yield child
        else:
            yield from _outer_functions(child)
