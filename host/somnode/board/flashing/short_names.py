"""Lets the firmware's modules share a few short names, in place of private ones and parameters.

MicroPython keeps each distinct name in the heap for good, even once its module is unloaded. These
names belong to one module or function, so each numbers its own. `shared_names.py` does the rest.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from somnode.board.flashing.slimming import Edit, edited

_PRIVATE = re.compile(r"\b_[A-Za-z]\w*")


def shorten_names(modules: dict[Path, str]) -> dict[Path, str]:
    """Number each module's private names, but for those that another module may use too."""
    trees = {place: ast.parse(text) for place, text in modules.items()}
    names = {place: dict.fromkeys(_PRIVATE.findall(text)) for place, text in modules.items()}
    ancestors = ancestors_of_modules(trees)
    shared = set()
    for place, tree in trees.items():
        shared |= (names[place].keys() - _definitions(tree)) | set(_reached_from_outside(tree))
        # Any two modules that build one class share its instances.
        family = [name for member in (place, *ancestors[place]) for name in names[member]]
        shared |= {name for name in family if family.count(name) > 1}
    shortened = {}
    for place, text in modules.items():
        own = [name for name in names[place] if name not in shared]
        # For the same reason, a class and its base must not number from the same start.
        prefix = f"_{len(ancestors[place])}"
        shortened[place] = _renamed(text, {name: f"{prefix}{i}" for i, name in enumerate(own)})
    return shortened


def shorten_parameters(modules: dict[Path, str]) -> dict[Path, str]:
    """Number the parameters of each function, but for those that some call gives by name."""
    trees = {place: ast.parse(text) for place, text in modules.items()}
    nodes = (node for tree in trees.values() for node in ast.walk(tree))
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    shortened = {}
    for place, tree in trees.items():
        edits = [edit for each in _functions(tree) for edit in _parameter_edits(each, keywords)]
        shortened[place] = edited(modules[place], edits)
    return shortened


def _definitions(tree: ast.Module) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.add(node.name)
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            found.add(node.id if isinstance(node, ast.Name) else node.attr)
    return found


def _reached_from_outside(tree: ast.Module) -> Iterator[str]:
    """Yield the names that are imported, given as keywords, or taken from other than `self`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.alias):
            yield node.name
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            yield node.attr


def ancestors_of_modules(trees: dict[Path, ast.Module]) -> dict[Path, set[Path]]:
    """Return for each module the others from whose classes its own derive, however remotely."""
    classes = {
        place: {node.name: node.bases for node in tree.body if isinstance(node, ast.ClassDef)}
        for place, tree in trees.items()
    }

    def ancestors_of(place: Path) -> set[Path]:
        bases = {
            ast.unparse(base).split(".")[-1] for own in classes[place].values() for base in own
        }
        parents = {other for other in trees if other != place and bases & classes[other].keys()}
        return parents.union(*map(ancestors_of, parents))

    return {place: ancestors_of(place) for place in trees}


def _renamed(text: str, new_names: dict[str, str]) -> str:
    return _PRIVATE.sub(lambda found: new_names.get(found[0], found[0]), text)


def _functions(scope: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for node in scope.body:
        if isinstance(node, ast.FunctionDef):
            yield node
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node)


def _parameter_edits(function: ast.FunctionDef, keywords: set[str | None]) -> Iterator[Edit]:
    inside = [node for statement in function.body for node in ast.walk(statement)]
    kept = {"self", *keywords}
    for node in inside:
        # A nested definition, an import or a handler binds a name that is no node of its own.
        kept |= {getattr(node, "name", None), getattr(node, "asname", None)}
        if isinstance(node, ast.Nonlocal | ast.Global):
            kept.update(node.names)
    names = [each.arg for each in function.args.args if each.arg not in kept]
    short = {name: f"_0p{i}" for i, name in enumerate(names)}
    for node in (*function.args.args, *inside):
        if isinstance(node, ast.Name) and node.id in short:
            yield node, short[node.id]
        elif isinstance(node, ast.arg) and node.arg in short:
            yield node, ast.unparse(ast.arg(short[node.arg], node.annotation))
