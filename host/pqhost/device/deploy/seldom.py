"""Finds the firmware's code that seldom runs: what is marked `@seldom`, and what only such code calls.

It goes by names alone, so a function that shares its name with one that runs often counts as running often. A wrong
answer in either direction costs a board only heap or time, since overlays.py keeps the meaning of what it moves.
"""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

Trees = dict[str, ast.Module]
MARK = "seldom"


@dataclass(frozen=True, eq=False)
class Function:
    module: str
    owner: ast.Module | ast.ClassDef
    node: ast.FunctionDef

    @property
    def is_method(self) -> bool:
        return isinstance(self.owner, ast.ClassDef)

    @property
    def is_marked(self) -> bool:
        marks = self.node.decorator_list + getattr(self.owner, "decorator_list", [])
        return MARK in map(ast.unparse, marks)


@dataclass(frozen=True)
class Use:
    module: str
    user: Function | None  # None for the code that runs once, when the module is imported
    node: ast.Name | ast.Attribute
    call: ast.Call | None  # None if the value is kept or passed on, and so may be called from anywhere

    @cached_property
    def receiver(self) -> str | None:
        """What stands before the dot."""
        return ast.unparse(self.node.value) if isinstance(self.node, ast.Attribute) else None

    @property
    def is_through_self(self) -> bool:
        return self.receiver == "self"


class Program:
    """Every function of the modules, and every use of a name."""

    def __init__(self, trees: Trees) -> None:
        self.functions: list[Function] = []
        self.borrowed: set[str] = set()  # the modules that heap.borrow loads, which are never resident
        self.transient: set[str] = set()  # those that call seldom_module, which are loaded where they are used
        self.imported: set[tuple[str, str]] = set()  # a module, and a name that another imports from it
        self.bases: set[str] = set()
        self._importers: dict[tuple[str, str], str | None] = {}  # a module and a name, and where it takes that from
        self._receivers: set[ast.AST] = set()  # what stands before a dot
        self._uses: dict[str, list[Use]] = defaultdict(list)
        for module, tree in trees.items():
            for owner, node in _statements(tree):
                function = Function(module, owner, node) if isinstance(node, ast.FunctionDef) else None
                self.functions += [function] if function else []
                self._read(module, function, node)
            self.bases |= {ast.unparse(base).split(".")[-1] for node in _classes(tree) for base in node.bases}

    def _read(self, module: str, user: Function | None, statement: ast.stmt) -> None:
        calls: dict[ast.AST, ast.Call] = {}
        for node in ast.walk(statement):  # a call comes before its parts
            if isinstance(node, ast.Call):
                calls[node.func] = node
                called = getattr(node.func, "attr", getattr(node.func, "id", None))
                if called == "seldom_module":
                    self.transient.add(module)
                elif called == "borrow":
                    self.borrowed |= {str(part.value) for part in node.args if isinstance(part, ast.Constant)}
            elif isinstance(node, (ast.Name, ast.Attribute)) and isinstance(node.ctx, ast.Load):
                name = node.id if isinstance(node, ast.Name) else node.attr
                self._receivers.update([node.value] if isinstance(node, ast.Attribute) else [])
                self._uses[name].append(Use(module, user, node, calls.get(node)))
            elif isinstance(node, ast.ImportFrom):
                self.imported |= {(node.module or "", alias.name) for alias in node.names}
                self._importers |= {(module, alias.name): node.module for alias in node.names}

    def uses_of_global(self, module: str, name: str) -> list[Use]:
        is_passed_around = self.is_passed_around(module)

        def may_mean_it(use: Use) -> bool:
            if isinstance(use.node, ast.Name):
                return use.module == module or (use.module, name) in self._importers
            if use.receiver == module.rpartition(".")[2]:
                return True
            # Any other attribute can be a module's global only if the module is passed around, and it is called.
            return is_passed_around and bool(use.call) and not use.is_through_self

        return [use for use in self._uses[name] if may_mean_it(use)]

    def is_passed_around(self, module: str) -> bool:
        """As a value, or else by a name that is put together, in which case no statement imports it."""
        package, _, leaf = module.rpartition(".")
        importers = [user for (user, name), source in self._importers.items() if (source, name) == (package, leaf)]
        is_imported = importers or module in self._importers.values()
        uses = [use for use in self._uses[leaf] if use.module in importers and isinstance(use.node, ast.Name)]
        return not is_imported or any(use.node not in self._receivers for use in uses)

    def surely_means(self, use: Use, function: Function) -> bool:
        """For a function outside the classes."""
        spelt = use.receiver or function.node.name
        if use.user and spelt in bindings(use.user.node):
            return False
        source = self._importers.get((use.module, spelt))
        if use.receiver:
            return f"{source}.{spelt}" == function.module
        return function.module == (source or use.module)

    def stands_alone(self, owner: ast.ClassDef) -> bool:
        return not (has_own_base(owner) or owner.name in self.bases)

    def uses(self, function: Function) -> list[Use]:
        owner, name = function.owner, function.node.name
        if not isinstance(owner, ast.ClassDef):
            return self.uses_of_global(function.module, name)
        if name == "__init__":
            return self.uses_of_global(function.module, owner.name)
        alone = self.stands_alone(owner)
        return [
            use
            for use in self._uses[name]
            if isinstance(use.node, ast.Attribute)
            and not (alone and use.is_through_self and use.user and use.user.owner is not owner)
        ]

    def seldom(self) -> set[Function]:
        """What nothing names, such as a request's handler or a function for the host, counts as seldom too."""
        whole = self.borrowed | self.transient
        unnamed = {f for f in self.functions if not (f.node.name.endswith("__") or self.uses(f))}
        return self._only_called_by(unnamed | {f for f in self.functions if f.module in whole or f.is_marked})

    def building(self) -> set[Function]:
        """What runs only while lasting objects are made, which a mark on a constructor itself stands for."""
        return self._only_called_by({f for f in self.functions if f.node.name == "__init__" and f.node.decorator_list})

    def _only_called_by(self, found: set[Function]) -> set[Function]:
        waiting = {f: self.uses(f) for f in self.functions if f not in found and not _is_endless(f.node)}
        while more := [
            function
            for function, uses in waiting.items()
            if uses and all(use.call and (use.user in found or use.user in (None, function)) for use in uses)
        ]:
            found.update(more)
            waiting = {function: uses for function, uses in waiting.items() if function not in found}
        return found


def bindings(tree: ast.AST) -> Counter[str]:
    nodes = list(ast.walk(tree))
    stored = [node.id for node in nodes if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)]
    return Counter(stored + [node.arg for node in nodes if isinstance(node, ast.arg)])


def has_own_base(node: ast.ClassDef) -> bool:
    return any(not ast.unparse(base).endswith(".Overlaid") for base in node.bases)


def _is_endless(function: ast.FunctionDef) -> bool:
    """Such a generator is started once, and then runs for ever."""
    loops = [node for node in function.body if isinstance(node, ast.While) and ast.unparse(node.test) == "True"]
    inside = {type(node) for loop in loops for node in ast.walk(loop)}
    return ast.Yield in inside and not inside & {ast.Break, ast.Return}


def _classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in tree.body if isinstance(node, ast.ClassDef)]


def _statements(tree: ast.Module) -> Iterator[tuple[ast.Module | ast.ClassDef, ast.stmt]]:
    yield from ((tree, node) for node in tree.body if not isinstance(node, ast.ClassDef))
    yield from ((owner, node) for owner in _classes(tree) for node in owner.body)
