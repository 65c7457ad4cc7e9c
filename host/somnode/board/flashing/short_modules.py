"""Gives the firmware's packages and modules short names.

MicroPython keeps a module's dotted name and its file's path in the heap for good.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

from somnode.board.flashing.slimming import Edit, edited

# These keep their names, and so do the modules directly in them. A board's scripts start there.
_KEPT_PACKAGES = ("somnode_firmware", "somnode_firmware.boards")
# The pak knows its loader by this name.
_KEPT_LEAF = "in_flash"


def dotted_name(place: Path) -> str:
    """Return the name by which the module at a place is imported."""
    return ".".join(place.with_suffix("").parts).removesuffix(".__init__")


def short_module_names(places: list[Path]) -> dict[str, str]:
    """Map each module's dotted name to its short one. Modules keep the package that they share."""
    packages = sorted(dotted_name(place) for place in places if place.stem == "__init__")
    short: dict[str, str] = {}
    for name in sorted(map(dotted_name, places)):
        parent, _, leaf = name.rpartition(".")
        if name in _KEPT_PACKAGES or (parent in _KEPT_PACKAGES and name not in packages):
            short[name] = name
            continue
        prefix = f"{short[parent]}." if parent and parent not in _KEPT_PACKAGES else ""
        if name in packages:
            # No two may be alike: `main.py` searches the pak's index for a path as a substring.
            leaf = f"p{packages.index(name)}"
        elif leaf != _KEPT_LEAF:
            leaf = f"m{sum(each.startswith(prefix) for each in short.values())}"
        short[name] = prefix + leaf
    return short


def shorten_modules(modules: dict[Path, str]) -> dict[Path, str]:
    """Return the modules, in the same order, at their short places and with imports to match."""
    short = short_module_names(list(modules))
    moved = {}
    for place, text in modules.items():
        path = Path(*short[dotted_name(place)].split("."))
        path = path / place.name if place.stem == "__init__" else path.with_suffix(".py")
        moved[path] = edited(text, list(_edits(ast.parse(text), short)))
    return moved


def _edits(tree: ast.Module, short: dict[str, str]) -> Iterator[Edit]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value in short:
            yield node, repr(short[node.value])
        elif isinstance(node, ast.ImportFrom) and node.module in short:
            yield node, "; ".join(_imports(str(node.module), node.names, short))


def _imports(module: str, names: list[ast.alias], short: dict[str, str]) -> Iterator[str]:
    members = []
    for alias in names:
        if submodule := short.get(f"{module}.{alias.name}"):
            package, _, leaf = submodule.rpartition(".")
            bound = f"import {leaf} as {alias.asname or alias.name}"
            yield f"from {package} {bound}" if package else bound
        else:
            members.append(ast.unparse(alias))
    if members:
        yield f"from {short[module]} import {', '.join(members)}"
