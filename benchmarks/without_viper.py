"""Rewrites viper kernels as plain Python, so that the same arithmetic can be timed as bytecode.

A pointer `p` becomes its buffer and an index, `p_at`.
"""

import ast
from pathlib import Path

_SIZES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


class _Kernel(ast.NodeTransformer):
    def __init__(self, pointers: dict[str, int]) -> None:
        self.pointers = pointers

    def _pointer(self, node: ast.AST) -> str | None:
        """The name in `uint(name)`, if that is a pointer."""
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "uint":
            name = ast.unparse(node.args[0])
            return name if name in self.pointers else None
        return None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if name := self._pointer(node):
            return _expression(
                f"{name}_at" if self.pointers[name] == 1 else f"{name}_at * {self.pointers[name]}"
            )
        self.generic_visit(node)
        return node.args[0] if ast.unparse(node.func) in ("uint", "int") else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        left, right = self._pointer(node.left), self._pointer(node.comparators[0])
        return _expression(f"{left} is {right}") if left and right else self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        node.slice = ast.BinOp(_expression(f"{ast.unparse(node.value)}_at"), ast.Add(), node.slice)
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | list[ast.stmt]:
        target, value = node.targets[0], node.value
        if isinstance(value, ast.Call) and ast.unparse(value.func) in _SIZES:
            base = next(filter(None, map(self._pointer, ast.walk(value))), ast.unparse(target))
            address = ast.unparse(self.visit(value.args[0]))
            index = address if self.pointers[base] == 1 else f"({address}) >> {self.pointers[base] // 2}"
        elif (base := ast.unparse(value)) in self.pointers:
            index = f"{base}_at"
        else:
            self.generic_visit(node)
            if isinstance(target, ast.Subscript) and self.pointers[ast.unparse(target.value)] == 1:
                node.value = ast.BinOp(node.value, ast.BitAnd(), ast.Constant(0xFF))
            return node
        name = ast.unparse(target)
        self.pointers[name] = self.pointers[base]
        return ast.parse(f"{name}_at = {index}" + (f"; {name} = {base}" if name != base else "")).body


def rewrite(path: Path) -> None:
    tree = ast.parse(path.read_text())
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and "micropython.viper" in map(ast.unparse, node.decorator_list):
            kinds = {each.arg: ast.unparse(each.annotation) for each in node.args.args if each.annotation}
            pointers = {name: _SIZES[kind] for name, kind in kinds.items() if kind in _SIZES}
            starts = [line for name in pointers for line in ast.parse(f"{name}_at = 0").body]
            node.decorator_list = []
            _Kernel(pointers).generic_visit(node)
            node.body = starts + node.body
    path.write_text(ast.unparse(ast.fix_missing_locations(tree)))
