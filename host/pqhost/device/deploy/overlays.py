"""Moves the code that seldom runs out of a board's heap, into overlays: modules that are loaded when it is called.

A module has up to two: one for the constructors of lasting objects, and one for the rest. A class finds its moved
methods through the base `heap.Overlaid`, and a call of a moved function goes straight to the overlay. Where neither
is sure to work, a stand-in keeps the place. The tables and the imports that only an overlay uses go with it.
"""

import ast

from pqedge.heap import SUFFIXES
from pqhost.device.deploy.seldom import MARK, Function, Program, Trees, Use, bindings, has_own_base

_, OVERLAY_SUFFIX, CONSTRUCTORS_SUFFIX = SUFFIXES
_HEAP = "pqedge.heap"
_NEVER_SPLIT = (_HEAP, "pqedge.loader")
# In nodes of the syntax tree. Below these, the heap that is saved is not worth a load.
_SMALLEST_FUNCTION, _SMALLEST_OVERLAY = 40, 100
_CHEAP_WEIGHT = 3  # for a function whose load is known to do no harm
_LITERAL_PARTS = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.unaryop, ast.expr_context)


def split(trees: Trees, program: Program) -> dict[str, str]:
    """Add the overlays to the trees. Returns the module that each came from."""
    seldom, building = program.seldom(), program.building()
    origins: dict[str, str] = {}
    gone: set[tuple[str | None, str]] = {(_HEAP, MARK)}
    for module, tree in sorted(trees.items()):
        if module in program.borrowed | program.transient or module in _NEVER_SPLIT:
            continue
        _ImportedAtUse(tree, module, program).visit(tree)
        rebound = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
        movable = [f for f in program.functions if f.module == module and f in seldom and _can_move(f, rebound)]
        for suffix in (CONSTRUCTORS_SUFFIX, OVERLAY_SUFFIX):
            offered = movable if suffix == OVERLAY_SUFFIX else _constructors(program, movable, building)
            overlay = _Overlay(program, module, trees, suffix, offered, building)
            if overlay.is_worth_a_file():
                trees[module + suffix], origins[module + suffix] = overlay.take(gone), module
                movable = [function for function in movable if function not in overlay.moved]
    loadable = program.transient | {module for module in origins.values() if module + OVERLAY_SUFFIX in origins}
    for tree in trees.values():
        _WithoutLeftovers(loadable, gone).visit(tree)
    return origins


def _constructors(program: Program, movable: list[Function], building: set[Function]) -> list[Function]:
    """Those of lasting objects, and the helpers that nothing else uses."""
    found = [function for function in movable if function in building and function.node.name == "__init__"]
    while more := [
        function
        for function in movable
        if function not in found and _is_helper(program, function, [*found, function]) and program.uses(function)
    ]:
        found += more
    return found


def _is_helper(program: Program, function: Function, others: list[Function]) -> bool:
    """Whether it is private, and only these others call it, so that they can do so directly."""
    name, uses = function.node.name, program.uses(function)
    if not (name.startswith("_") and not name.endswith("__") and uses and all(use.user in others for use in uses)):
        return False
    if not isinstance(function.owner, ast.ClassDef):
        return (function.module, name) not in program.imported
    unique = [other.node.name for other in program.functions if other.module == function.module].count(name) == 1
    return unique and program.stands_alone(function.owner) and all(use.call and use.is_through_self for use in uses)


class _ImportedAtUse(ast.NodeTransformer):
    """A transient module is imported anew wherever a lasting one uses it, so that nothing holds on to it."""

    def __init__(self, tree: ast.Module, module: str, program: Program) -> None:
        self._values: dict[str, str] = {}
        for node in [node for node in tree.body if isinstance(node, ast.ImportFrom)]:
            for alias in list(node.names):
                name, child = alias.asname or alias.name, f"{node.module}.{alias.name}"
                if program.transient & {node.module, child} and (module, name) not in program.imported:
                    whole = child in program.transient
                    self._values[name] = imported(child) if whole else f"{imported(str(node.module))}.{alias.name}"
                    node.names.remove(alias)
            if not node.names:
                tree.body.remove(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, own = self._values, bindings(node)
        self._values = {name: value for name, value in outer.items() if name not in own}
        self.generic_visit(node)
        self._values = outer
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return _expression(self._values[node.id]) if node.id in self._values else node


class _KeptOnResuming(ast.NodeTransformer):
    """A waiting generator holds its overlay, so that must not be loaded a second time once it runs again."""

    def __init__(self, module: str) -> None:
        self._keep = f"{imported(_HEAP)}.keep({module!r}, moved)"

    def visit_Expr(self, node: ast.Expr) -> list[ast.stmt]:
        return [node, *_parse(self._keep * isinstance(node.value, ast.Yield))]


class _WithoutLeftovers(ast.NodeTransformer):
    """Drops the marks, and every mention of what is `gone` or has nothing to load."""

    def __init__(self, loadable: set[str], gone: set[tuple[str | None, str]]) -> None:
        self._loadable, self._gone = loadable, gone

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) in ("heap.load_ahead", "heap.is_ready"):
            named = [part for part in node.args if isinstance(getattr(part, "value", None), str)]
            node.args = [part for part in node.args if part not in named or ast.literal_eval(part) in self._loadable]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.ClassDef) -> ast.AST:
        node.decorator_list = [part for part in node.decorator_list if ast.unparse(part) != MARK]
        return self.generic_visit(node)

    visit_ClassDef = visit_FunctionDef

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.stmt]:
        node.names = [alias for alias in node.names if (node.module, alias.name) not in self._gone]
        return node if node.names else _parse(imported(str(node.module)) * (node.module != _HEAP))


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
    return plain and not rebound & _names([function.node]) and (function.is_marked or not has_closure)


class _Overlay:
    def __init__(
        self, program: Program, module: str, trees: Trees, suffix: str, movable: list[Function], building: set[Function]
    ) -> None:
        self._program, self._module, self._tree, self._suffix = program, module, trees[module], suffix
        self._building, self.moved = building, movable
        # By the name that each binds: the statement, its part, and the module that it loads.
        self._imports = {
            alias.asname or alias.name: (node, alias, child if child in trees else node.module)
            for node in self._tree.body
            if isinstance(node, ast.ImportFrom) and node.module in trees
            for alias in node.names
            for child in [f"{node.module}.{alias.name}"]
        }
        # Leaving a small function behind gives those that it calls a use from outside, so this is repeated.
        while small := [function for function in self.moved if not self._is_worth_moving(function)]:
            self.moved = [function for function in self.moved if function not in small]

    def is_worth_a_file(self) -> bool:
        sizes = [_size(f.node) * (_CHEAP_WEIGHT if f in self._building or f.is_marked else 1) for f in self.moved]
        return sum(sizes) >= _SMALLEST_OVERLAY

    def _is_worth_moving(self, function: Function) -> bool:
        uses = self._program.uses(function)
        is_cheap = function.is_marked or function in self._building or self._program.is_passed_around(self._module)
        may_load = is_cheap or all(use.user in self.moved for use in uses)
        needs_no_stand_in = self._is_helper(function) or self._is_found_by_base(function) or self._is_plain(function)
        return (may_load and needs_no_stand_in) or _size(function.node) >= _SMALLEST_FUNCTION

    def _all_within(self, uses: list[Use]) -> bool:
        return bool(uses) and all(use.user in self.moved for use in uses)

    def _is_found_by_base(self, function: Function) -> bool:
        """Only a call on an instance gets there. A method that is kept for later would hold on to the overlay."""
        owner, name = function.owner, function.node.name
        if not isinstance(owner, ast.ClassDef) or has_own_base(owner) or not self._has_constructor(owner):
            return False
        if name == "__init__":
            return self._suffix == CONSTRUCTORS_SUFFIX
        called = all(use.call and use.receiver not in (owner.name, "super()") for use in self._program.uses(function))
        in_class_body = name in _names([node for node in owner.body if not isinstance(node, ast.FunctionDef)])
        return called and not in_class_body and not name.endswith("__")

    def _has_constructor(self, owner: ast.ClassDef) -> bool:
        return any(other.owner is owner and other.node.name == "__init__" for other in self._program.functions)

    def _is_helper(self, function: Function) -> bool:
        return _is_helper(self._program, function, self.moved)

    def _is_plain(self, function: Function) -> bool:
        """Whether it is no method, and each use is a call that surely means it or looks it up in some module."""
        uses = [] if function.is_method else self._program.uses(function)
        sure = self._program.surely_means
        return bool(uses) and all(use.call and (use.receiver or sure(use, function)) for use in uses)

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

    def take(self, gone: set[tuple[str | None, str]]) -> ast.Module:
        """Take the code out of its module. The overlay's `moved` has a class of functions for each of their owners."""
        helpers, tables = [function for function in self.moved if self._is_helper(function)], self._tables()
        owners: dict[str, list[ast.stmt]] = {}
        for function in self.moved:
            _name_the_class_in_super(function)
            if self._suffix == OVERLAY_SUFFIX:
                _KeptOnResuming(self._module).visit(function.node)
            at = function.owner.body.index(function.node)
            if function in helpers:
                self._call_directly(function)
                del function.owner.body[at]
            else:
                function.owner.body[at : at + 1] = self._way_to(function, gone)
                owners.setdefault(getattr(function.owner, "name", ""), []).append(function.node)
        self._tree.body = [node for node in self._tree.body if node not in tables]
        body = [*self._take_globals(), *tables, *(function.node for function in helpers), *_parse("moved = {}")]
        for owner, functions in owners.items():
            holder, entering = _parse(f"class Moved: pass\nmoved[{owner!r}] = Moved")
            assert isinstance(holder, ast.ClassDef)
            holder.body = functions
            body += [holder, entering]
        if "overlay" in _names(self._tree.body) - _globals(self._tree):
            self._tree.body[:0] = _parse(f"from {_HEAP} import overlay")
        return ast.Module(body, [])

    def _call_directly(self, helper: Function) -> None:
        for use in self._program.uses(helper) if helper.is_method else ():
            assert use.call
            use.call.func, use.call.args = _load(helper.node.name), [_load("self"), *use.call.args]

    def _way_to(self, function: Function, gone: set[tuple[str | None, str]]) -> list[ast.stmt]:
        """Lead its callers to the overlay. Returns its stand-in, if it needs one."""
        owner, name, arguments = function.owner, function.node.name, function.node.args
        if isinstance(owner, ast.ClassDef) and self._is_found_by_base(function):
            owner.bases = [_expression(imported(_HEAP) + ".Overlaid")]
            return []
        where = f"{self._module!r}, True" if self._suffix == CONSTRUCTORS_SUFFIX else repr(self._module)
        holder = f"overlay({where})[{getattr(owner, 'name', '')!r}]"
        moved = f"{holder}.{name}"
        if self._is_plain(function):
            for use in self._program.uses(function):
                if use.call and self._program.surely_means(use, function):
                    use.call.func = _expression(f"{imported(_HEAP)}.{moved}")
                elif "__getattr__" not in _globals(self._tree):
                    self._tree.body += _parse(f"def __getattr__(name):\n    return getattr({holder}, name)")
            gone.add((self._module, name))
            return []
        # With the same arguments where that is simple, since gathering them makes garbage.
        simple = not (arguments.defaults or arguments.vararg or arguments.kwarg or arguments.kwonlyargs)
        passed = ast.unparse(arguments) if simple else "*arguments, **named"
        return _parse(f"def {name}({passed}):\n    return {moved}({passed})")

    def _take_globals(self) -> list[ast.stmt]:
        """The overlay's imports. Its module still loads what it imported, since that should happen at boot."""
        needed = _names([function.node for function in self.moved]) & _globals(self._tree) - {MARK}
        own = sorted(needed - self._imports.keys())
        found = _parse(f"from {self._module} import {', '.join(own)}") if own else []
        resident = _names(self._tree.body)
        for name in sorted(needed & self._imports.keys()):
            node, alias, source = self._imports[name]
            found.append(ast.ImportFrom(node.module, [ast.alias(alias.name, alias.asname)], 0))
            if name not in resident and (self._module, name) not in self._program.imported:
                node.names.remove(alias)
                at = self._tree.body.index(node)
                self._tree.body[at : at + 1] = [node] if node.names else _parse(imported(str(source)))
        return found


def _parse(source: str) -> list[ast.stmt]:
    return ast.parse(source).body


def _expression(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body


def _load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def imported(module: str) -> str:
    """An expression, so that it takes no place among the globals."""
    return f"__import__({module!r}, 0, 0, '*')"


def _name_the_class_in_super(function: Function) -> None:
    for node in ast.walk(function.node):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super" and not node.args:
            assert isinstance(function.owner, ast.ClassDef)
            node.args = [_load(function.owner.name), _load("self")]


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
