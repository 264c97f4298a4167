"""Moves the code that seldom runs out of a board's heap, into overlays: modules that are loaded when it is called.

A stand-in of a few bytes keeps a moved function's place. Helpers and tables that only the overlay uses need none.
Overlays are numbered, because a board keeps the name and the path of every module that it has ever loaded.
"""

import ast

from pqhost.device.deploy.seldom import MARK, Function, Program, Trees, Use, is_marked

_HEAP = "pqedge.heap"
# In nodes of the syntax tree. Below these, a stand-in or an overlay takes as much heap as it saves.
_SMALLEST_FUNCTION, _SMALLEST_OVERLAY = 40, 100
_LITERAL_PARTS = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.unaryop, ast.expr_context)


def split(trees: Trees) -> dict[str, str]:
    """Add the overlays to the trees. Returns the module that each came from."""
    program = Program(trees)
    seldom = program.seldom()
    origins: dict[str, str] = {}
    for module, tree in sorted(trees.items()):
        rebound = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
        if module in program.borrowed | program.transient:
            continue
        own = [function for function in program.functions if function.module == module and function in seldom]
        overlay = _Overlay(program, module, tree, [function for function in own if _can_move(function, rebound)])
        size = sum(_size(function.node) for function in overlay.moved)
        if size >= _SMALLEST_OVERLAY or overlay.imports_for(overlay.moved):
            name = f"pqedge.o{len(origins)}"
            trees[name], origins[name] = overlay.take(len(origins)), module
    numbers = {module: number for number, module in enumerate(origins.values())}
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "load_ahead":
            names = map(ast.literal_eval, node.args)
            node.args = [ast.Constant(numbers[name]) for name in names if name in numbers]
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            node.decorator_list = [part for part in node.decorator_list if ast.unparse(part) != MARK]
    return origins


def _size(node: ast.AST) -> int:
    return sum(1 for part in ast.walk(node) if not isinstance(part, ast.expr_context))


def _names(nodes: list[ast.stmt]) -> set[str]:
    return {part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name)}


def _can_move(function: Function, rebound: set[str]) -> bool:
    """An overlay has only copies of its module's globals, and a closure that lasts would keep all of it loaded."""
    inner = list(ast.walk(function.node))[1:]
    keys = [node.value for node in inner if isinstance(node, ast.keyword) and node.arg == "key"]
    has_closure = any(isinstance(node, (ast.Lambda, ast.FunctionDef)) and node not in keys for node in inner)
    plain = all(ast.unparse(decorator) == MARK for decorator in function.node.decorator_list)
    return (
        plain
        and not rebound & _names([function.node])
        and (is_marked(function.node) or is_marked(function.owner) or not has_closure)
    )


class _Overlay:
    def __init__(self, program: Program, module: str, tree: ast.Module, movable: list[Function]) -> None:
        self._program, self._module, self._tree = program, module, tree
        self.moved = movable
        # Leaving a small function behind gives those that it calls a use from outside, so this is repeated.
        while small := [function for function in self.moved if not self._is_worth_moving(function)]:
            self.moved = [function for function in self.moved if function not in small]

    def _is_worth_moving(self, function: Function) -> bool:
        large = _size(function.node) >= _SMALLEST_FUNCTION
        return large or bool(self.imports_for([function])) or self._is_helper(function)

    def imports_for(self, functions: list[Function]) -> list[tuple[ast.ImportFrom, ast.alias]]:
        """What these take from transient modules. Each imports that itself, so that their module need not."""
        names = _names([function.node for function in functions])
        return [
            (node, alias)
            for node in self._tree.body
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            if (alias.asname or alias.name) in names
            and self._program.transient & {node.module, f"{node.module}.{alias.name}"}
        ]

    def _all_within(self, uses: list[Use]) -> bool:
        return bool(uses) and all(use.user in self.moved for use in uses)

    def _is_helper(self, function: Function) -> bool:
        """Whether it is private and only the overlay calls it, so that it needs no stand-in."""
        program, owner, name = self._program, function.owner, function.node.name
        uses = program.uses(function)
        if not name.startswith("_") or name.endswith("__") or not self._all_within(uses):
            return False
        if not isinstance(owner, ast.ClassDef):
            return (self._module, name) not in program.imported
        unique = [other.node.name for other in self.moved].count(name) == 1 and name not in _globals(self._tree)
        alone = not (owner.bases or owner.name in program.bases)
        return unique and alone and all(use.call and use.is_through_self for use in uses)

    def _tables(self) -> list[ast.stmt]:
        """The constants that only the overlay reads."""
        found: list[ast.stmt] = []
        for node in self._tree.body:
            if isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name) and target.id.isupper():
                own = (self._module, target.id) not in self._program.imported
                literal = all(isinstance(part, _LITERAL_PARTS) for part in ast.walk(node.value))
                if own and literal and self._all_within(self._program.uses_of_global(self._module, target.id)):
                    found.append(node)
        return found

    def take(self, number: int) -> ast.Module:
        """Take the code out of its module. The overlay's list `moved` has what the stand-ins call."""
        helpers, tables = [function for function in self.moved if self._is_helper(function)], self._tables()
        entries = [function for function in self.moved if function not in helpers]
        for function in self.moved:
            _name_the_class_in_super(function)
        for function in helpers:
            function.owner.body.remove(function.node)
            for use in self._program.uses(function) if function.is_method else ():
                assert use.call
                use.call.func, use.call.args = _load(function.node.name), [_load("self"), *use.call.args]
        for place, function in enumerate(entries):
            body = function.owner.body
            body[body.index(function.node)] = _stand_in(function.node, number, place)
        self._tree.body = [node for node in self._tree.body if node not in tables]

        needed = _names([function.node for function in self.moved]) & _globals(self._tree)
        taken, transient = self.imports_for(self.moved), self._program.transient
        needed -= {alias.asname or alias.name for _, alias in taken}
        for function in self.moved:
            function.node.body[:0] = [
                ast.ImportFrom(node.module, [alias], 0) for node, alias in self.imports_for([function])
            ]
        resident = _names(self._tree.body)
        for node, alias in taken:
            node.names = [
                other for other in node.names if other is not alias or (alias.asname or alias.name) in resident
            ]
        self._tree.body = [node for node in self._tree.body if getattr(node, "names", None) != []]
        modules = {name for node, alias in taken for name in transient & {node.module, f"{node.module}.{alias.name}"}}
        body = _parse(f"from {self._module} import {', '.join(sorted(needed))}") if needed else []
        body += [*tables, *(function.node for function in helpers), *_parse("moved = []")]
        for function in entries:  # a method may have the name of a global or a built-in, which must keep its meaning
            name = function.node.name
            restore = f"from {self._module} import {name}" if name in needed else f"del {name}"
            body += [function.node, *_parse(f"moved.append({name})\n{restore}")]
        body += _parse(f"moved.append({tuple(sorted(modules))})")
        if self._module != _HEAP:
            self._tree.body[:0] = _parse(f"from {_HEAP} import overlay, unseen\nunseen.append({number})\ndel unseen")
        return ast.Module(body, [])


def _parse(source: str) -> list[ast.stmt]:
    return ast.parse(source).body


def _load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _name_the_class_in_super(function: Function) -> None:
    for node in ast.walk(function.node):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super" and not node.args:
            assert isinstance(function.owner, ast.ClassDef)
            node.args = [_load(function.owner.name), _load("self")]


def _stand_in(function: ast.FunctionDef, number: int, place: int) -> ast.stmt:
    """With the same arguments where that is simple, since gathering them makes garbage."""
    arguments = function.args
    simple = not (arguments.defaults or arguments.vararg or arguments.kwarg or arguments.kwonlyargs)
    passed = ast.unparse(arguments) if simple else "*arguments, **named"
    return _parse(f"def {function.name}({passed}):\n    return overlay({number})[{place}]({passed})")[0]


def _globals(tree: ast.Module) -> set[str]:
    """The names that a module binds outside its functions and classes."""
    found: set[str] = set()
    waiting: list[ast.AST] = list(tree.body)
    while waiting:
        node = waiting.pop()
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            found.add(node.name)
        elif isinstance(node, ast.alias):
            found.add(node.asname or node.name.split(".")[0])
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            found.add(node.id)
        elif not isinstance(node, (ast.Lambda, ast.comprehension)):
            waiting += ast.iter_child_nodes(node)
    return found
