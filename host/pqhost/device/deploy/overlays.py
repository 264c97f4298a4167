"""Moves the code that seldom runs out of a board's heap, into overlays: modules that are loaded when it is called.

A class finds its moved methods through the base `heap.Overlaid`. Any other moved function leaves a stand-in, unless
only the overlay uses it. The tables and the imports that only the overlay uses go with it.
"""

import ast

from pqedge.heap import OVERLAY_SUFFIX
from pqhost.device.deploy.seldom import MARK, Function, Program, Trees, Use

_HEAP = "pqedge.heap"
_NEVER_SPLIT = (_HEAP, "pqedge.loader")
# In nodes of the syntax tree. Below these, the heap that is saved is not worth a load.
_SMALLEST_FUNCTION, _SMALLEST_OVERLAY = 40, 100
_LITERAL_PARTS = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.unaryop, ast.expr_context)


def split(trees: Trees, program: Program) -> dict[str, str]:
    """Add the overlays to the trees. Returns the module that each came from."""
    seldom, building = program.seldom(), program.building()
    origins: dict[str, str] = {}
    for module, tree in sorted(trees.items()):
        if module in program.borrowed | program.transient or module in _NEVER_SPLIT:
            continue
        rebound = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
        own = [function for function in program.functions if function.module == module and function in seldom]
        overlay = _Overlay(program, module, trees, [f for f in own if _can_move(f, rebound)], building)
        if overlay.is_worth_a_file():
            trees[module + OVERLAY_SUFFIX], origins[module + OVERLAY_SUFFIX] = overlay.take(), module
    for tree in trees.values():
        _WithoutMarks(program.transient | set(origins.values())).visit(tree)
    return origins


def has_own_base(node: ast.ClassDef) -> bool:
    return any(not ast.unparse(base).endswith(".Overlaid") for base in node.bases)


class _WithoutMarks(ast.NodeTransformer):
    def __init__(self, loadable: set[str]) -> None:
        self._loadable = loadable

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) in ("heap.load_ahead", "heap.is_ready"):
            named = [part for part in node.args if isinstance(getattr(part, "value", None), str)]
            node.args = [part for part in node.args if part not in named or ast.literal_eval(part) in self._loadable]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.ClassDef) -> ast.AST:
        node.decorator_list = [part for part in node.decorator_list if ast.unparse(part) != MARK]
        return self.generic_visit(node)

    visit_ClassDef = visit_FunctionDef

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if (node.module, alias.name) != (_HEAP, MARK)]
        return node if node.names else None


def _size(node: ast.AST) -> int:
    return sum(1 for part in ast.walk(node) if not isinstance(part, ast.expr_context))


def _names(nodes: list[ast.stmt]) -> set[str]:
    return {part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name)}


def _has_constructor(node: ast.ClassDef) -> bool:
    return any(getattr(part, "name", "") == "__init__" for part in node.body)


def _can_move(function: Function, rebound: set[str]) -> bool:
    """An overlay has only copies of its module's globals, and a closure that lasts would keep all of it loaded."""
    inner = list(ast.walk(function.node))[1:]
    keys = [node.value for node in inner if isinstance(node, ast.keyword) and node.arg == "key"]
    has_closure = any(isinstance(node, (ast.Lambda, ast.FunctionDef)) and node not in keys for node in inner)
    plain = all(ast.unparse(decorator) == MARK for decorator in function.node.decorator_list)
    return plain and not rebound & _names([function.node]) and (function.is_marked or not has_closure)


class _Overlay:
    def __init__(
        self, program: Program, module: str, trees: Trees, movable: list[Function], building: set[Function]
    ) -> None:
        self._program, self._module, self._trees, self._tree = program, module, trees, trees[module]
        self._building, self._moved = building, movable
        # By the name that each binds: the statement, its part, and the module that it loads.
        self._imports = {
            alias.asname or alias.name: (node, alias, child if child in trees else node.module)
            for node in self._tree.body
            if isinstance(node, ast.ImportFrom) and node.module in trees
            for alias in node.names
            for child in [f"{node.module}.{alias.name}"]
        }
        self._transients = {name for name, (_, _, source) in self._imports.items() if source in program.transient}
        # Leaving a small function behind gives those that it calls a use from outside, so this is repeated.
        while small := [function for function in self._moved if not self._is_worth_moving(function)]:
            self._moved = [function for function in self._moved if function not in small]

    def is_worth_a_file(self) -> bool:
        nodes: list[ast.stmt] = [function.node for function in self._moved]
        return sum(map(_size, nodes)) >= _SMALLEST_OVERLAY or bool(self._transients & _names(nodes))

    def _is_worth_moving(self, function: Function) -> bool:
        uses = self._program.uses(function)
        adds_no_load = function in self._building or all(use.user in self._moved for use in uses)
        if adds_no_load and (self._is_found_by_base(function) or self._is_helper(function)):
            return True
        return _size(function.node) >= _SMALLEST_FUNCTION or bool(self._transients & _names([function.node]))

    def _all_within(self, uses: list[Use]) -> bool:
        return bool(uses) and all(use.user in self._moved for use in uses)

    def _stands_alone(self, owner: ast.AST) -> bool:
        return isinstance(owner, ast.ClassDef) and not (has_own_base(owner) or owner.name in self._program.bases)

    def _is_found_by_base(self, function: Function) -> bool:
        """Only a call on an instance gets there. A method that is kept for later would hold on to the overlay."""
        owner, name = function.owner, function.node.name
        if not (isinstance(owner, ast.ClassDef) and self._stands_alone(owner) and _has_constructor(owner)):
            return False
        called = all(use.call and use.receiver != owner.name for use in self._program.uses(function))
        in_class_body = name in _names([node for node in owner.body if not isinstance(node, ast.FunctionDef)])
        return name == "__init__" or (called and not in_class_body and not name.endswith("__"))

    def _is_helper(self, function: Function) -> bool:
        """Whether only the overlay calls it, which then does so directly."""
        name, uses = function.node.name, self._program.uses(function)
        if not name.startswith("_") or name.endswith("__") or not self._all_within(uses):
            return False
        if not function.is_method:
            return (self._module, name) not in self._program.imported
        unique = [other.node.name for other in self._moved].count(name) == 1 and name not in _globals(self._tree)
        return unique and self._stands_alone(function.owner) and all(use.call and use.is_through_self for use in uses)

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

    def take(self) -> ast.Module:
        """Take the code out of its module. The overlay's `moved` has a class of functions for each of their owners."""
        helpers, tables = [function for function in self._moved if self._is_helper(function)], self._tables()
        found_by_base = [f for f in self._moved if f not in helpers and self._is_found_by_base(f)]
        owners: dict[str, list[ast.stmt]] = {}
        for function in self._moved:
            _name_the_class_in_super(function)
            if function in helpers:
                self._call_directly(function)
            else:
                owners.setdefault(getattr(function.owner, "name", ""), []).append(function.node)
            at = function.owner.body.index(function.node)
            function.owner.body[at : at + 1] = [] if function in helpers + found_by_base else [_stand_in(function)]
        for function in found_by_base:
            assert isinstance(function.owner, ast.ClassDef)
            function.owner.bases = [ast.parse(_imported(_HEAP) + ".Overlaid", mode="eval").body]
        self._tree.body = [node for node in self._tree.body if node not in tables]
        body = [*self._take_globals(), *tables, *(function.node for function in helpers), *_parse("moved = {}")]
        for owner, functions in owners.items():
            holder, entering = _parse(f"class Moved: pass\nmoved[{owner!r}] = Moved")
            assert isinstance(holder, ast.ClassDef)
            holder.body = functions
            body += [holder, entering]
        if "overlay" in _names(self._tree.body):
            self._tree.body[:0] = _parse(f"from {_HEAP} import overlay")
        return ast.Module(body, [])

    def _call_directly(self, helper: Function) -> None:
        for use in self._program.uses(helper) if helper.is_method else ():
            assert use.call
            use.call.func, use.call.args = _load(helper.node.name), [_load("self"), *use.call.args]

    def _take_globals(self) -> list[ast.stmt]:
        """The overlay's imports. Its module still loads what it imported, since that should happen at boot."""
        needed = _names([function.node for function in self._moved]) & _globals(self._tree) - {MARK}
        own = sorted(needed - self._imports.keys())
        found = _parse(f"from {self._module} import {', '.join(own)}") if own else []
        resident = _names(self._tree.body)
        for name in sorted(needed & self._imports.keys()):
            node, alias, source = self._imports[name]
            # A transient module is loaded only by the functions that use it.
            bodies = [f.node.body for f in self._moved if name in _names([f.node])] if name in self._transients else []
            for body in bodies or [found]:
                body.insert(0, ast.ImportFrom(node.module, [ast.alias(alias.name, alias.asname)], 0))
            if name not in resident and (self._module, name) not in self._program.imported:
                node.names.remove(alias)
                loading = [] if name in self._transients else _parse(_imported(str(source)))
                at = self._tree.body.index(node)
                self._tree.body[at : at + 1] = [node] if node.names else loading
        return found


def _parse(source: str) -> list[ast.stmt]:
    return ast.parse(source).body


def _load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _imported(module: str) -> str:
    """An expression, so that it takes no place among the globals."""
    return f"__import__({module!r}, None, None, '_')"


def _name_the_class_in_super(function: Function) -> None:
    for node in ast.walk(function.node):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super" and not node.args:
            assert isinstance(function.owner, ast.ClassDef)
            node.args = [_load(function.owner.name), _load("self")]


def _stand_in(function: Function) -> ast.stmt:
    """With the same arguments where that is simple, since gathering them makes garbage."""
    name, arguments, owner = function.node.name, function.node.args, getattr(function.owner, "name", "")
    simple = not (arguments.defaults or arguments.vararg or arguments.kwarg or arguments.kwonlyargs)
    passed = ast.unparse(arguments) if simple else "*arguments, **named"
    return _parse(f"def {name}({passed}):\n    return overlay(__name__)[{owner!r}].{name}({passed})")[0]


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
