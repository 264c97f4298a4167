"""Takes out of the firmware's source what only its readers need, since on a board every name costs heap.

The modules keep their behaviour and the names of their functions, classes and attributes, so a traceback reads as
the source does. Annotations go, and numbers with upper-case names are written out where they are used.
"""

import ast
from typing import NamedTuple

from pqhost.device.deploy import names, overlays
from pqhost.device.deploy.seldom import Program, Trees, bindings

Constants = dict[str, dict[str, int | float]]
_FOR_BOARD_AUTHORS = "pqedge.hardware"  # keeps its constants


class Shrunk(NamedTuple):
    source: str
    origin: str  # the module that it came from, which is its own name unless it is an overlay
    is_resident: bool


def shrink(sources: dict[str, str]) -> dict[str, Shrunk]:
    """Both go by modules' dotted names. The sources must hold every module that uses another's constants."""
    trees: Trees = {name: _WithoutTypes().visit(ast.parse(source)) for name, source in sources.items()}
    constants = {name: _take_constants(tree, name == _FOR_BOARD_AUTHORS) for name, tree in trees.items()}
    for name, tree in trees.items():
        _Inliner(tree, name, constants).visit(tree)
    _drop_unused_imports(trees)
    program = Program(trees)
    origins = overlays.split(trees, program)
    passing = origins.keys() | program.borrowed | program.transient
    names.share(trees, origins)
    for name, tree in trees.items():
        _Tidier(origins.get(name, name), trees).visit(tree)
    return {name: Shrunk(_text(tree), origins.get(name, name), name not in passing) for name, tree in trees.items()}


def _text(tree: ast.Module) -> str:
    return ast.unparse(ast.fix_missing_locations(_with_bare_tuples(_filled(tree))))


class _Tidier(ast.NodeTransformer):
    """Spares a board the entries that nothing reads, and the packages that only lead to their modules."""

    def __init__(self, module: str, trees: Trees) -> None:
        self._module, self._trees = module, trees

    def visit_Module(self, node: ast.Module) -> ast.AST:
        self.generic_visit(node)
        is_package = any(other.startswith(self._module + ".") for other in self._trees)
        # A module with no constant points just past its own tables, which keeps whatever lies there for ever.
        node.body[:0] = ast.parse("__file__ = ...\ndel __file__" + ("" if is_package else ", __name__")).body
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        self.generic_visit(node)
        node.body[:0] = ast.parse(f"del __qualname__\n__module__ = {self._module!r}").body
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(self._module) if node.id == "__name__" else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        modules = [alias for alias in node.names if f"{node.module}.{alias.name}" in self._trees]
        node.names = [alias for alias in node.names if alias not in modules]
        lines = [f"{each.asname or each.name} = {overlays.imported(f'{node.module}.{each.name}')}" for each in modules]
        return [*[node] * bool(node.names), *ast.parse("\n".join(lines)).body]


def _filled(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
    return tree


def _with_bare_tuples(tree: ast.Module) -> ast.Module:
    """MicroPython makes no tuple for `a, b = c, d`, unless the right side has the brackets that `unparse` adds."""
    for node in [node for node in ast.walk(tree) if isinstance(node, ast.Assign)]:
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple) and node.value.elts:
            node.value = ast.Name(ast.unparse(node.value)[1:-1], ast.Load())
    return tree


def _is_type_checking(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "TYPE_CHECKING"


class _WithoutTypes(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if ast.unparse(node.test) == "not TYPE_CHECKING":
            return node.body
        return node.orelse if _is_type_checking(node.test) else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if _is_type_checking(node.targets[0]) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.generic_visit(ast.Assign([node.target], node.value))

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST | None:
        if [ast.unparse(part) for part in node.body[bool(ast.get_docstring(node)) :]] == ["raise NotImplementedError"]:
            return None  # it only declares what a subclass must have
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)


def _numbers(node: ast.expr) -> list[int | float]:
    """The values of a number, a tuple of numbers or a range; none for anything else."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "range" and len(node.args) == 1:
        return [number for end in _numbers(node.args[0]) for number in range(int(end))]
    try:
        value = ast.literal_eval(node)
    except ValueError:
        return []
    values = list(value) if isinstance(value, tuple) else [value]
    return values if all(type(part) in (int, float) for part in values) else []


def _take_constants(tree: ast.Module, keep: bool) -> dict[str, int | float]:
    """Remove the assignments of numbers to upper-case names, and return them."""
    found: dict[str, int | float] = {}
    bound = bindings(tree)
    for node in [node for node in tree.body if isinstance(node, ast.Assign) and len(node.targets) == 1]:
        target, values = node.targets[0], _numbers(node.value)
        targets = [ast.unparse(part) for part in (target.elts if isinstance(target, ast.Tuple) else [target])]
        alike = isinstance(target, ast.Name) == isinstance(node.value, (ast.Constant, ast.UnaryOp))
        if alike and len(targets) == len(values) and all(name.isupper() and bound[name] == 1 for name in targets):
            found.update(zip(targets, values, strict=True))
            if not keep:
                tree.body.remove(node)
    return found


class _Inliner(ast.NodeTransformer):
    def __init__(self, tree: ast.Module, name: str, constants: Constants) -> None:
        self._constants = constants
        self._values = dict(constants[name])  # by the text that refers to each
        for node in [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]:
            for alias in node.names:
                local, offered = alias.asname or alias.name, constants.get(node.module or "", {})
                if alias.name in offered:
                    self._values[local] = offered[alias.name]
                for constant, value in constants.get(f"{node.module}.{alias.name}", {}).items():
                    self._values[f"{local}.{constant}"] = value

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if alias.name not in self._constants.get(node.module or "", {})]
        return node if node.names else None

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        text = node.id if isinstance(node, ast.Name) else f"{getattr(node.value, 'id', '')}.{node.attr}"
        value = self._values.get(text)
        if value is None or not isinstance(node.ctx, ast.Load):
            return self.generic_visit(node)
        return ast.parse(repr(value), mode="eval").body  # a negative number is an operator and needs brackets

    visit_Attribute = visit_Name


def _drop_unused_imports(trees: Trees) -> None:
    """Those that served annotations. A package's own modules stay, since importing one may be the point."""
    imports = [node for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    passed_on = {(node.module, alias.name) for node in imports for alias in node.names}
    for name, tree in trees.items():
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        for node in [node for node in tree.body if isinstance(node, ast.ImportFrom)]:
            node.names = [
                alias
                for alias in node.names
                if (alias.asname or alias.name) in used
                or (name, alias.name) in passed_on
                or f"{node.module}.{alias.name}" in trees
            ]
            if not node.names:
                tree.body.remove(node)
