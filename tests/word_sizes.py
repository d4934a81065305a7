"""Rewrites a copy of the firmware to record the range of every intermediate value as it runs.

The unix port computes in 64 bits, so the recorded values are the true ones that a 32-bit board would wrap.
"""

import ast
import json
from dataclasses import dataclass

RECORDER = """
import micropython

lows = []
highs = []

def clear():
    lows[:] = [1 << 60] * 4000
    highs[:] = [-1 << 60] * 4000

@micropython.native
def see(site, value):
    if value < lows[site]:
        lows[site] = value
    if value > highs[site]:
        highs[site] = value
    return value

def see_any(site, value):
    return see(site, value) if type(value) is int else value

def ranges():
    return [(site, (low, highs[site])) for site, low in enumerate(lows) if low <= highs[site]]

clear()
"""

MAIN = """
import board, json, recorder
from vcg.instrument import Instrument

hardware = board.Hardware(board)
hardware.arm_watchdog = recorder.clear  # start-up may allocate
try:
    Instrument(board, hardware).run()
finally:
    with open({report!r}, "w") as file:
        json.dump(recorder.ranges(), file)
"""


@dataclass(frozen=True)
class Site:
    place: str
    bits: int
    """32 in viper. 31 in bytecode and for viper's results, since a larger integer is put on the heap."""


class _Watcher(ast.NodeTransformer):
    def __init__(self, name, sites):
        self.name = name
        self.sites = sites
        self.viper = False

    def watch(self, node, bits):
        self.sites.append(Site(f"{self.name}:{node.lineno} {ast.unparse(node)[:60]}", bits))
        call = ast.Call(
            ast.Name("see" if self.viper else "see_any"), [ast.Constant(len(self.sites) - 1), node], []
        )
        return ast.copy_location(ast.Call(ast.Name("int"), [call], []) if self.viper else call, node)

    def visit_FunctionDef(self, node):
        self.viper = "viper" in "".join(map(ast.unparse, node.decorator_list))
        if self.name == "crc.py":  # its words are unsigned, and none of its operations can widen them
            assert not any(isinstance(each, ast.Mult | ast.LShift | ast.Sub) for each in ast.walk(node))
        else:
            node.body = [self.visit(statement) for statement in node.body]
        self.viper = False
        return node

    def visit_Call(self, node):
        is_address_or_constant = ast.unparse(node.func) in ("ptr8", "ptr16", "ptr32", "const")
        return node if is_address_or_constant else self.generic_visit(node)

    def visit_BinOp(self, node):
        if ast.unparse(node).startswith("uint("):  # an address
            return node
        return self.watch(self.generic_visit(node), 32 if self.viper else 31)

    def visit_Subscript(self, node):
        # A negative word loads as 2^31 or more here and as itself on a board, so this catches those too.
        self.generic_visit(node)
        return self.watch(node, 32) if self.viper and isinstance(node.ctx, ast.Load) else node

    def visit_AugAssign(self, node):
        old = ast.parse(ast.unparse(node.target), mode="eval").body
        value = ast.copy_location(ast.BinOp(old, node.op, node.value), node)
        return ast.copy_location(ast.Assign([node.target], self.visit(value)), node)

    def visit_Return(self, node):
        self.generic_visit(node)
        if self.viper and not isinstance(node.value, ast.Constant | ast.Compare):
            node.value = self.watch(node.value, 31)
        return node


def instrument(firmware):
    """Rewrite the firmware in place. Returns the sites, and a function for their ranges after a run."""
    sites, report = [], firmware.parent / "ranges.json"
    for path in sorted([*(firmware / "vcg").glob("*.py"), *(firmware / "vcg" / "detectors").rglob("*.py")]):
        tree = ast.fix_missing_locations(
            _Watcher(path.relative_to(firmware / "vcg").as_posix(), sites).visit(ast.parse(path.read_text()))
        )
        path.write_text("from recorder import see, see_any\n" + ast.unparse(tree))
    (firmware / "recorder.py").write_text(RECORDER)
    (firmware / "main.py").write_text(MAIN.format(report=str(report)))
    return sites, lambda: {sites[site]: tuple(span) for site, span in json.loads(report.read_text())}


def overflows(ranges):
    return [
        f"{site.place} reached {low} to {high}"
        for site, (low, high) in ranges.items()
        if low < -(2 ** (site.bits - 1)) or high >= 2 ** (site.bits - 1)
    ]
