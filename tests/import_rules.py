"""Who may import whom, read from the source. docs/architecture.md gives the reasons."""

import ast
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

# A part of skyvcg may import itself and the layers after its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"conformance"},
    {"view", "device", "sim", "formats"},
    {"analysis", "reference"},
    {"__init__"},
    {"stream"},
    {"firmware_files", "tables"},
    {"errors", "wording"},
]
DEPTHS = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}

# A check means something only if its two sides could differ. So these get no more of skyvcg than this.
INDEPENDENT = {
    "skyvcg.reference": ("skyvcg.stream", "skyvcg.wording"),
    "skyvcg.sim.chip": ("skyvcg.sim.body",),
    "skyvcg.sim.card": (),
    "skyvcg.sim.subject": ("skyvcg.sim.body", "skyvcg.errors"),
}
ON_THE_BOARD = ("vcg", "board", "firmware", "boards", "skyvcg.firmware", "skyvcg.boards")


class Import(NamedTuple):
    module: str
    target: str
    at_once: bool
    """It runs when its module is imported."""


def within(name: str, *packages: str) -> bool:
    return any(name == package or name.startswith(f"{package}.") for package in packages)


def sources(folder: Path) -> dict[str, str]:
    """By module, under the folder that is on the path. A package's own ends in `.__init__`."""
    paths = sorted(folder.rglob("*.py"))
    return {
        ".".join(path.relative_to(folder).with_suffix("").parts): path.read_text("utf-8") for path in paths
    }


def _names(node: ast.AST, package: str, at_once: bool = True) -> Iterator[tuple[str, bool]]:
    match node:
        case ast.Import(names):
            yield from ((alias.name, at_once) for alias in names)
        case ast.ImportFrom(module, names, level):
            base = resolve_name("." * level + (module or ""), package)
            yield from ((f"{base}.{alias.name}", at_once) for alias in names)
        case ast.Call(ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module")):
            if node.args and isinstance(name := getattr(node.args[0], "value", None), str):
                yield resolve_name(name, package), at_once
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda() | ast.If(ast.Name("TYPE_CHECKING")):
            at_once = False
    for child in ast.iter_child_nodes(node):
        yield from _names(child, package, at_once)


def imports(texts: dict[str, str]) -> list[Import]:
    """A target is the one of these modules that the name lies in, or else the name as it is written."""

    def holder(name: str) -> str:
        candidates = (f"{name}.__init__", name, *(name.rpartition(".")[0] + end for end in (".__init__", "")))
        return next((each for each in candidates if each in texts), name)

    return [
        Import(module, holder(name), at_once)
        for module, text in texts.items()
        for name, at_once in _names(ast.parse(text), module.rpartition(".")[0])
    ]


def _cycles(found: list[Import]) -> Iterator[str]:
    sorter = TopologicalSorter[str]()
    for module, target, at_once in found:
        if at_once:
            # Each package on the way runs first, unless the importer is in it.
            packages = (target[:at] for at, letter in enumerate(target) if letter == ".")
            sorter.add(module, target, *(f"{each}.__init__" for each in packages if not within(module, each)))
    try:
        sorter.prepare()
    except CycleError as error:
        yield f"a cycle: {' < '.join(error.args[1])}"


def host_faults(texts: dict[str, str]) -> list[str]:
    found = imports(texts)
    faults = [f"{part} is in no layer" for part in {name.split(".")[1] for name in texts} - DEPTHS.keys()]
    for module, target, _ in found:
        if within(target, *ON_THE_BOARD):
            faults.append(f"{module} imports the firmware's {target}")
        elif within(target, "skyvcg"):
            own, other = (name.split(".")[1] for name in (module, target))
            if own != other and DEPTHS.get(other, 0) <= DEPTHS.get(own, -1):
                faults.append(f"{module} imports {target} against the layers")
            for name, allowed in INDEPENDENT.items():
                if within(module, name) and not within(target, name, *allowed):
                    faults.append(f"{module} must be independent of {target}")
    return [*faults, *_cycles(found)]


def board_faults(texts: dict[str, str]) -> list[str]:
    found = imports(texts)
    host = [each for each in found if within(each.target, "skyvcg", "host_tools")]
    return [*(f"{module} imports the host's {target}" for module, target, _ in host), *_cycles(found)]
